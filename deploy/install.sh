#!/bin/bash
# Installs, upgrades or removes the pvsplit gateway on Raspberry Pi OS or Debian. See docs/install.md.
#
# Each release is built beside the one in use, and takes over by one rename. Until it has proved itself, any exit
# puts the old one back. The configuration, the model, the state and the logs are never changed.
set -euo pipefail
umask 022
PATH=$PATH:/usr/sbin:/sbin

readonly service=pvsplit-edge account=pvsplit probation_s=5
checkout=$(dirname "$(dirname "$(readlink -f "$0")")")
action=install wheels='' root='' python=/usr/bin/python3 jit=yes
previous='' release='' was_running='' switched=''

usage() {
    cat <<EOF
Usage: sudo $0 [install | upgrade | uninstall] [options]

install and upgrade are the same, and safe to repeat.

  --wheels DIR    use no network: take every package from DIR, as made by deploy/wheels.sh
  --no-jit        leave numba out, as is always done for a 32-bit Python
  --python PATH   build on this Python, 3.11 or later (default: $python)
  --root DIR      a trial: put every file under DIR, and leave users and systemd alone
EOF
}

say() { printf '%s\n' "$*"; }

fail() {
    printf 'install.sh: %s\n' "$1" >&2
    exit "${2:-1}"
}

refuse() { fail "$1" 2; }

read_arguments() {
    while (($#)); do
        case $1 in
            install | upgrade | uninstall) action=$1 ;;
            --no-jit) jit='' ;;
            --wheels=* | --root=* | --python=*) set -- "$1" "${1%%=*}" "${1#*=}" "${@:2}" ;;
            --wheels | --root | --python)
                [[ ${2-} ]] || refuse "$1 needs a value"
                printf -v "${1#--}" %s "$2"
                shift
                ;;
            -h | --help) usage && exit ;;
            *) refuse "unknown argument ${1@Q}; see --help" ;;
        esac
        shift
    done
    [[ -z $root ]] || root=$(realpath -m -- "$root")
    [[ $root || $EUID == 0 ]] || refuse "run this with sudo"
    [[ $root ]] || command -v systemctl >/dev/null || refuse "this system has no systemd"
    readonly home=$root/opt/pvsplit config=$root/etc/pvsplit/edge.toml cache=$root/var/cache/pvsplit
    readonly unit=$root/etc/systemd/system/$service.service launcher=$root/usr/local/bin/pvsplit-edge
}

# Not in a trial, nor in the chroot of an image that is being built.
systemd_is_running() { [[ -z $root && -d /run/systemd/system ]]; }

take_lock() {
    mkdir -p "$home"
    exec 9<"$home"
    flock --nonblock 9 || fail "another installer is at work"
}

wheels_of() { find "$wheels/" -maxdepth 1 -name "$1-*.whl"; }

check_needs() {
    [[ -f $checkout/systemd/$service.service ]] || refuse "run this from a whole copy of the project"
    if [[ $wheels ]]; then
        [[ -d $wheels ]] || refuse "--wheels: there is no folder ${wheels@Q}"
        local found
        found=$(wheels_of pvsplit | wc -l)
        ((found == 1)) || refuse "${wheels@Q} must hold one wheel of pvsplit, and holds $found"
    fi
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || refuse "$python must be Python 3.11 or later"
    "$python" -c 'import ensurepip' 2>/dev/null || refuse "Python's venv is missing: sudo apt install python3-venv"
    # Asked of Python, since 32-bit Raspberry Pi OS may run on a 64-bit kernel. numba has no wheel for it.
    "$python" -c 'import sys; sys.exit(sys.maxsize < 2**32)' || jit=''
}

pip() { "$release/bin/python" -I -m pip --quiet --no-input --no-cache-dir --disable-pip-version-check "$@"; }

# pvsplit itself always comes from a file, and never by its name from an index.
install_packages() {
    local sources=(--only-binary :all:) own extras='[mqtt]'
    if [[ $wheels ]]; then
        sources+=(--no-index --find-links "$wheels")
        own=$(wheels_of pvsplit)
        if [[ -z $(wheels_of paho_mqtt) ]]; then
            say "There is no wheel of paho-mqtt, so [mqtt] will not be available."
            extras=''
        fi
    else
        [[ ! -f $checkout/constraints.txt ]] || sources+=(--constraint "$checkout/constraints.txt")
        pip wheel --no-deps --wheel-dir "$release" "$checkout"
        own=$(find "$release" -maxdepth 1 -name '*.whl')
    fi
    if [[ $jit ]]; then
        pip install "${sources[@]}" "$own$extras"
    else
        pip install "${sources[@]}" --no-deps "$own"
        # Its needs less numba, and with paho freed from its extra. pip passes over those of the other extras.
        "$release/bin/python" -I -c 'from importlib.metadata import requires; print(*requires("pvsplit"), sep="\n")' |
            sed -E "/^numba/d; ${extras:+s/; extra == .mqtt.\$//}" >"$release/requirements.txt"
        pip install "${sources[@]}" --no-warn-conflicts --requirement "$release/requirements.txt"
    fi
}

build_release() {
    mkdir -p "$home/releases"
    release=$(mktemp -d "$home/releases/$(date -u +%Y%m%d)-XXXXXX")
    chmod 755 "$release"
    "$python" -I -m venv "$release"
    install_packages
    cp "$checkout/systemd/$service.service" "$release/"
    "$release/bin/python" -I -c "import numpy${jit:+, numba}" || fail "numpy or numba cannot run on this machine"
    "$release/bin/pvsplit-edge" --version
    if [[ $previous && -e $config ]]; then
        "$release/bin/pvsplit-edge" check --files-only --config "$config" ||
            fail "the new release refuses the configuration or the model"
    fi
    sync --file-system "$release" # A power cut must not leave the link pointing at half a release.
}

prepare_system() {
    if [[ ! -e $config && ! -L $config ]]; then
        put "$checkout/deploy/edge.toml" "$config"
    fi
    [[ -z $root ]] || return 0
    getent group "$account" >/dev/null || groupadd --system "$account"
    getent passwd "$account" >/dev/null ||
        useradd --system --gid "$account" --home-dir /var/lib/pvsplit --shell /usr/sbin/nologin "$account"
}

# Copies a file whole or not at all.
put() { install -D -m 644 "$1" "$2.draft" && sync "$2.draft" && mv -T "$2.draft" "$2"; }

link() { mkdir -p "$(dirname "$2")" && ln -sfT "$1" "$2.draft" && mv -T "$2.draft" "$2"; }

switch_to() {
    put "$1/$service.service" "$unit"
    [[ $previous || $root ]] || systemctl --quiet enable "$service"
    link "$home/current/bin/pvsplit-edge" "$launcher"
    link "$1" "$home/current"
    ! systemd_is_running || systemctl daemon-reload
}

# It must report ready, and still be the same process a little later.
start_service() {
    local pid
    say "Starting. The first start of a release compiles its kernels, which can take minutes on a Pi."
    if systemctl restart "$service"; then
        pid=$(systemctl show --value --property MainPID "$service")
        sleep "$probation_s"
        [[ $pid != 0 && $(systemctl show --value --property MainPID "$service") == "$pid" ]] && return
    fi
    journalctl --unit "$service" --lines 15 --no-pager >&2 || true
    return 1
}

undo() {
    local status=$?
    trap '' HUP INT TERM PIPE # A lost terminal must not cut this short.
    set +e
    if [[ $switched && -e $previous/$service.service ]]; then
        switch_to "$previous"
        [[ -z $was_running ]] || systemctl restart "$service"
    fi
    [[ $home/current -ef $release ]] || rm -rf -- "$release"
    [[ -z $previous ]] || say "The upgrade failed, and the release before it is still in use." >&2
    exit $((status ? status : 1))
}

remove_other_releases() {
    find "$home/releases" -mindepth 1 -maxdepth 1 ! -samefile "$release" -exec rm -rf -- {} +
    [[ ! -d $cache ]] || find "$cache" -mindepth 1 -maxdepth 1 ! -newer "$release/pyvenv.cfg" -exec rm -rf -- {} +
}

install_or_upgrade() {
    check_needs
    take_lock
    previous=$(readlink "$home/current" || true)
    trap undo EXIT
    trap 'exit 130' HUP INT TERM PIPE
    say "Building the new release."
    build_release
    prepare_system
    if systemd_is_running && systemctl --quiet is-active "$service"; then was_running=yes; fi
    switched=yes
    switch_to "$release"
    if systemd_is_running && [[ $was_running || -z $previous ]]; then
        start_service || fail "the service did not start"
    fi
    trap - EXIT
    remove_other_releases
    if [[ $previous ]]; then
        say "Upgraded."
    else
        say "Installed. Next, put your devices in $config: see docs/commissioning.md."
    fi
}

uninstall() {
    take_lock
    if [[ -z $root && -e $unit ]]; then
        ! systemd_is_running || systemctl stop "$service"
        systemctl --quiet disable "$service"
    fi
    rm -rf -- "$unit" "$launcher" "$cache" "$home"
    ! systemd_is_running || systemctl daemon-reload
    say "Removed. Kept: $root/etc/pvsplit, $root/var/lib/pvsplit, and the user $account who owns the logs."
}

read_arguments "$@"
if [[ $action == uninstall ]]; then uninstall; else install_or_upgrade; fi
