#!/usr/bin/env bash
# Installs or upgrades Sunpool from this checkout, on Debian 12 or later, or Raspberry Pi OS.
# It is safe to run again. What is running is left alone until the new version has installed.
set -euo pipefail
umask 022

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# DESTDIR puts the files under another root, for tests.
programs=${DESTDIR:-}/opt/sunpool
commands=${DESTDIR:-}/usr/local/bin
units=${DESTDIR:-}/etc/systemd/system
communities=${DESTDIR:-}/var/lib/sunpool
home=${DESTDIR:-}/var/lib/sunpool-home
release=

usage="Usage: sudo $0 server
       sudo $0 gateway [BUNDLE]

BUNDLE is the folder that 'sunpool enrol' wrote for this home. Leave it out to upgrade."

refuse() {
    echo "$*" >&2
    exit 2
}

install_packages() {
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends python3 python3-venv "$@"
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        refuse "Sunpool needs Python 3.11 or newer. Use Debian 12 or Raspberry Pi OS Bookworm, or later."
}

add_user() {
    local user=$1 folder=$2
    id -u "$user" >/dev/null 2>&1 ||
        useradd --system --user-group --no-create-home --home-dir "$folder" --shell /usr/sbin/nologin "$user"
    install -d -m 755 "$(dirname "$folder")"
    install -d -m 700 "$folder"
    chown "$user:" "$folder"
}

# Sets $release to a new environment. Until it is switched to, any exit removes it.
build_release() {
    local role=$1 requirements=$2
    install -d -m 755 "$programs"
    release=$(mktemp -d "$programs/$role.XXXXXX")
    trap 'rm -rf "$release"' EXIT
    chmod 755 "$release"
    python3 -m venv "$release"
    "$release/bin/pip" install --quiet --no-cache-dir --no-deps --prefer-binary --requirement "$requirements"
    "$release/bin/pip" install --quiet --no-cache-dir --no-deps "$checkout"
    "$release/bin/sunpool" --help >/dev/null
}

switch_to_release() {
    local role=$1
    shift
    trap - EXIT
    ln -sfn "$(basename "$release")" "$programs/$role"
    install -d -m 755 "$commands" "$units"
    # A server that is also a gateway keeps the command that can do both.
    [[ -e $programs/server ]] && role=server
    ln -sfn "$programs/$role/bin/sunpool" "$commands/sunpool"
    for unit in "$@"; do
        install -m 644 "$checkout/deploy/systemd/$unit" "$units/"
    done
    systemctl daemon-reload
}

remove_older_releases() {
    for older in "$programs/$1".??????; do
        [[ $older == "$release" ]] || rm -rf "$older"
    done
}

account_in() {
    sed -n 's/^ *username *= *"\([^"]*\)".*/\1/p' "$1/home.toml" | head -n 1
}

check_bundle() {
    local bundle=$1
    for file in home.toml password ca.crt page-key; do
        [[ -f $bundle/$file ]] || refuse "$bundle/$file is missing. Copy the whole folder that 'sunpool enrol' wrote."
    done
    if [[ -f $home/home.toml && $(account_in "$home") != "$(account_in "$bundle")" ]]; then
        refuse "This gateway holds the records of $(account_in "$home"), and $bundle is for $(account_in "$bundle")." \
            "To change homes, stop sunpool-home and move $home away."
    fi
}

# The settings that a householder has edited are kept.
install_bundle() {
    local bundle=$1 files=(password ca.crt page-key)
    [[ -f $home/home.toml ]] || files+=(home.toml)
    for file in "${files[@]}"; do
        [[ $bundle/$file -ef $home/$file ]] || install -m 600 "$bundle/$file" "$home/$file"
        chown sunpool-home: "$home/$file"
    done
}

install_server() {
    install_packages mosquitto
    add_user sunpool "$communities"
    build_release server "$checkout/requirements.txt"
    switch_to_release server sunpool-broker@.service sunpool-operator@.service sunpool-pages@.service
    systemctl try-restart 'sunpool-operator@*.service' 'sunpool-pages@*.service'
    remove_older_releases server
    echo "Installed. For a new community: sudo sunpool init /var/lib/sunpool/NAME --help"
}

install_gateway() {
    local bundle=$1
    if [[ -n $bundle ]]; then
        check_bundle "$bundle"
    elif [[ ! -f $home/home.toml ]]; then
        refuse "$usage"
    fi
    install_packages
    add_user sunpool-home "$home"
    build_release gateway "$checkout/deploy/gateway-requirements.txt"
    [[ -z $bundle ]] || install_bundle "$bundle"
    switch_to_release gateway sunpool-home.service
    systemctl enable --quiet sunpool-home.service
    systemctl restart sunpool-home.service
    remove_older_releases gateway
    echo "Running. To check it: sudo -u sunpool-home sunpool home check $home/home.toml"
}

case "${1:-} $#" in
"server 1" | "gateway 1" | "gateway 2") ;;
"--help 1" | "-h 1") echo "$usage" && exit ;;
*) refuse "$usage" ;;
esac
[[ $EUID == 0 || -n ${DESTDIR:-} ]] || refuse "This installs a service. Run it with sudo."
"install_$1" "${2:-}"
