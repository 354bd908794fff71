#!/bin/sh
# Install Debian's chromium for the tests of the map. Never fails: without it they are skipped.

if command -v chromium >/dev/null 2>&1 || command -v chromium-browser >/dev/null 2>&1; then
    exit 0
fi

give_up() {
    echo "Chromium is not installed ($1), so the tests of the map will be skipped." >&2
    exit 0
}

command -v apt-get >/dev/null 2>&1 || give_up "there is no apt-get"
as_root=""
if [ "$(id -u)" != 0 ]; then
    sudo -n true >/dev/null 2>&1 || give_up "that needs root: sudo apt-get install chromium"
    as_root="sudo -n"
fi

apt() {
    $as_root env DEBIAN_FRONTEND=noninteractive timeout 240 apt-get -qq "$@" >/dev/null 2>&1
}

echo "Installing chromium for the tests of the map."
apt update
apt install -y --no-install-recommends chromium || give_up "apt-get could not install it"
