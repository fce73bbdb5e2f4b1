#!/bin/sh
# Run a command with BASE_IMAGE naming an image that this machine already holds. It never pulls.
#
# A machine that lacks Debian's image is taken to be one that reaches no container registry. There the base comes
# from debootstrap, and Python's packages from the host's own pip, with whatever mirror and certificates it uses.
set -eu
DEFAULT=debian:bookworm-slim
HOMEMADE=spark-midiv-base

holds() { docker image inspect "$1" >/dev/null 2>&1; }

fail() {
    echo "error: $1" >&2
    exit 2
}

bootstrap() (
    [ "$(id -u)" = 0 ] && command -v debootstrap >/dev/null ||
        fail "no base image. Run 'docker pull $DEFAULT', or install debootstrap and run this as root."
    root=$(mktemp -d)
    trap 'rm -rf --one-file-system "$root"' EXIT
    chmod 755 "$root"
    echo "Making $HOMEMADE with debootstrap" >&2
    debootstrap --variant=minbase bookworm "$root" >/dev/null
    # debootstrap copies these from the host.
    rm -f "$root/etc/resolv.conf" "$root/etc/hostname" "$root"/var/cache/apt/archives/*.deb
    tar -C "$root" -c . | docker import - "$HOMEMADE"
)

collect_wheels() {
    mkdir -p wheels
    python scripts/requirements.py pyproject.toml > wheels/requirements.txt
    python -m pip wheel --quiet --wheel-dir wheels --requirement wheels/requirements.txt
}

docker info >/dev/null 2>&1 || fail "no Docker engine answers. Start one, and check it with 'docker info'."

if [ -z "${BASE_IMAGE:-}" ] && ! holds "$DEFAULT"; then
    holds "$HOMEMADE" || bootstrap
    collect_wheels
    export BASE_IMAGE=$HOMEMADE PIP_NO_INDEX=1
fi
exec "$@"
