#!/bin/sh
# Submit jobs/detect.py to the Compose cluster: with these arguments, or with none, on the demo's flights.
set -eu
here=$(dirname "$0")

if [ $# = 0 ]; then
    flights=$(python "$here/demo.py" --unpack)
    # shellcheck disable=SC2086
    set -- $flights -o out/cluster
fi

# Compose's container names hold underscores, which Spark refuses in a URL, so the driver goes by its address.
# Waiting for both workers keeps a short job from running on the first alone.
# shellcheck disable=SC2086
exec spark-submit --master spark://master:7077 \
    --conf spark.driver.host="$(hostname -i)" \
    --conf spark.cores.max=$((2 * WORKER_CORES)) \
    --conf spark.scheduler.minRegisteredResourcesRatio=1 \
    --conf spark.scheduler.maxRegisteredResourcesWaitingTime=180s \
    ${SUBMIT_OPTIONS:-} "$here/jobs/detect.py" "$@"
