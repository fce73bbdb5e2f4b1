#!/bin/sh
# Make sure of something that pip cannot install: use the system's package manager where that is allowed,
# or else print the one line that does it.
#
#   require.sh java           Java 17 or later
#   require.sh venv PYTHON    a Python, 3.10 or later, that can make virtual environments
set -eu

have() { command -v "$1" >/dev/null 2>&1; }

fail() {
    printf '%s\n' "$@" >&2
    exit 2
}

# Spark prefers JAVA_HOME to the PATH. Java 8 calls itself 1.8, which is rightly less than 17.
has_java() {
    major=$("${JAVA_HOME:+$JAVA_HOME/bin/}java" -version 2>&1 | sed -n 's/.* version "\([0-9]*\).*/\1/p')
    [ "${major:-0}" -ge 17 ]
}

has_venv() { "$python" -c 'import ensurepip, venv' 2>/dev/null; }

# The default Java is 17 or later from Debian 12 and Ubuntu 24.04; older releases have 17 under its own name.
apt_java() {
    case $(. /etc/os-release 2>/dev/null && echo "${VERSION_CODENAME:-}") in
        bullseye | focal | jammy) echo openjdk-17-jre-headless ;;
        *) echo default-jre-headless ;;
    esac
}

java_line() {
    if have apt-get; then echo "${sudo}apt-get update && ${sudo}apt-get install -y $(apt_java)"
    elif have dnf; then echo "${sudo}dnf install -y java-21-openjdk-headless"
    elif have yum; then echo "${sudo}yum install -y java-17-openjdk-headless"
    elif have zypper; then echo "${sudo}zypper install -y java-17-openjdk-headless"
    elif have pacman; then echo "${sudo}pacman -S --noconfirm jre17-openjdk-headless"
    elif have apk; then echo "${sudo}apk add openjdk17-jre-headless"
    elif have brew; then echo "brew install --cask temurin@17"
    fi
}

venv_line() {
    package=$("$python" -c 'import sys; print("python3.%d-venv" % sys.version_info.minor)')
    if have apt-get; then echo "${sudo}apt-get update && ${sudo}apt-get install -y $package"; fi
}

# install WHAT CHECK LINE. It never asks for a password.
install() {
    [ -n "$3" ] || fail "error: $1 is needed, and no package manager was found. Install it, then run make again."
    if [ -z "$sudo" ] || sudo -n true 2>/dev/null; then
        echo "Installing $1: $3" >&2
        if DEBIAN_FRONTEND=noninteractive sh -c "$3" </dev/null >&2; then
            "$2" || fail "error: $1 was installed, but another version comes first on the PATH. Put the new one first."
            return
        fi
    fi
    fail "error: $1 is needed. Install it with this line, then run make again:" "  $3"
}

if [ "$(id -u)" = 0 ]; then sudo=""; else sudo="sudo "; fi

case ${1:-} in
    java)
        has_java && exit
        [ -z "${JAVA_HOME:-}" ] || fail "error: JAVA_HOME ($JAVA_HOME) holds no Java 17 or later. Change it, or unset it."
        install "Java 17 or later" has_java "$(java_line)"
        ;;
    venv)
        python=$2
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null ||
            fail "error: $python is not Python 3.10 or later. Name one, as in: make demo PYTHON=python3.12"
        has_venv || install "Python's venv module" has_venv "$(venv_line)"
        ;;
    *) fail "usage: $0 java | venv PYTHON" ;;
esac
