#!/bin/sh
# Run a command in the image as the user who should own its output.
set -eu

# Started as root, as Compose does, become whoever owns the mounted folder before anything else runs.
owner=$(stat -c %u /data)
if [ "$(id -u)" = 0 ] && [ "$owner" != 0 ]; then
    exec setpriv --reuid "$owner" --regid "$(stat -c %g /data)" --clear-groups "$0" "$@"
fi

HOME=$(mktemp -d)
export HOME

# Hadoop cannot start under a user id that has no name, and Spark needs that name's home to be writable.
echo "midiv:x:$(id -u):$(id -g)::$HOME:/bin/sh" > "$HOME/passwd"
echo "midiv:x:$(id -g):" > "$HOME/group"
export LD_PRELOAD=libnss_wrapper.so NSS_WRAPPER_PASSWD="$HOME/passwd" NSS_WRAPPER_GROUP="$HOME/group"

exec tini -g -- "$@"
