#!/bin/bash
# Installs, upgrades or removes the pvsplit gateway on Raspberry Pi OS or Debian. See docs/install.md.
#
# Each release is built beside the one in use, and takes over by one rename. Until it has proved itself, any exit
# puts the old one back. What the configuration, the model, the state and the logs hold is never changed.
set -euo pipefail
umask 022
PATH=$PATH:/usr/sbin:/sbin

readonly service=pvsplit-edge learner=pvsplit-learn account=pvsplit probation_s=5
checkout=$(dirname "$(dirname "$(readlink -f "$0")")")
action=install wheels='' root='' python=/usr/bin/python3 jit=yes learn=as-before
previous='' release='' was_running='' was_learning='' switched=''

usage() {
    cat <<EOF
Usage: sudo $0 [install | upgrade | uninstall] [options]

install and upgrade are the same, and safe to repeat.

  --learn         let the gateway learn its own model each night; an upgrade keeps this choice
  --no-learn      stop learning, and keep the model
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
            --learn) learn=yes ;;
            --no-learn) learn='' ;;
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
    readonly units=$root/etc/systemd/system launcher=$root/usr/local/bin/pvsplit-edge
    readonly state=$root/var/lib/pvsplit
    [[ ! -e $units/$learner.timer ]] || was_learning=yes
    [[ $learn != as-before || $was_learning ]] || learn=''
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
    [[ -z $learn || $jit ]] || refuse "learning needs numba, and so a 64-bit Python; use --no-learn"
    [[ -z $learn || -z $wheels || $(wheels_of pandas) ]] ||
        refuse "${wheels@Q} lacks what learning needs; make it with wheels.sh --learn"
}

pip() { "$release/bin/python" -I -m pip --quiet --no-input --no-cache-dir --disable-pip-version-check "$@"; }

# pvsplit itself always comes from a file, and never by its name from an index.
install_packages() {
    local sources=(--only-binary :all:) own mqtt=mqtt extras
    if [[ $wheels ]]; then
        sources+=(--no-index --find-links "$wheels")
        own=$(wheels_of pvsplit)
        if [[ -z $(wheels_of paho_mqtt) ]]; then
            say "There is no wheel of paho-mqtt, so [mqtt] will not be available."
            mqtt=''
        fi
    else
        [[ ! -f $checkout/constraints.txt ]] || sources+=(--constraint "$checkout/constraints.txt")
        pip wheel --no-deps --wheel-dir "$release" "$checkout"
        own=$(find "$release" -maxdepth 1 -name '*.whl')
    fi
    if [[ $jit ]]; then
        extras=$mqtt${learn:+${mqtt:+,}learn}
        pip install "${sources[@]}" "$own${extras:+[$extras]}"
    else
        pip install "${sources[@]}" --no-deps "$own"
        # Its needs less numba, and with paho freed from its extra. pip passes over those of the other extras.
        "$release/bin/python" -I -c 'from importlib.metadata import requires; print(*requires("pvsplit"), sep="\n")' |
            sed -E "/^(numba|llvmlite)/d; ${mqtt:+s/; extra == .mqtt.\$//}" >"$release/requirements.txt"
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
    "$release/bin/python" -I -c "import numpy${jit:+, numba}${learn:+, pandas, pyarrow, scipy}" ||
        fail "a package that pvsplit needs cannot run on this machine"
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

# The model, the one before it, and the record of learning, where the configuration has them.
model_files() {
    "$python" -I - "$config" <<'EOF'
import json, pathlib, sys, tomllib
config = pathlib.Path(sys.argv[1])
text = config.read_text(json.detect_encoding(config.read_bytes()), "replace")
model = config.parent / tomllib.loads(text).get("model", "model.json")
print(model, model.with_suffix(".previous" + model.suffix), model.with_suffix(".learning.json"), sep="\n")
EOF
}

# Root does not write where the service's user could have laid a link.
as_account() {
    if [[ $root ]]; then "$@"; else setpriv --reuid "$account" --regid "$account" --init-groups "$@"; fi
}

# Learning may write to one folder only, so the model's files move there and leave links in their places.
move_model_files() {
    local files file target
    files=$(model_files)
    [[ -d $state || $root ]] || install -d -o "$account" -g "$account" "$state"
    as_account mkdir -p "$state/model"
    while read -r file; do
        target=$state/model/${file##*/}
        [[ $(realpath -m -- "$file") != "$(realpath -m -- "$target")" ]] || continue
        if [[ -e $file ]]; then
            as_account install -m 644 "$file" "$target"
            sync "$target" "$state/model"
        fi
        link "$target" "$file"
    done <<<"$files"
}

# A first round at once leaves a record, from which the daemon knows that learning should run.
start_learning() {
    move_model_files
    put "$checkout/systemd/$learner.service" "$units/$learner.service"
    put "$checkout/systemd/$learner.timer" "$units/$learner.timer"
    ! systemd_is_running || systemctl daemon-reload
    [[ $learn == yes && -z $root ]] || return 0 # A timer that the user has disabled stays so.
    systemctl --quiet enable "$learner.timer"
    ! systemd_is_running || systemctl start --no-block "$learner".{timer,service}
}

# Without its link to the record, the daemon no longer expects learning to run.
stop_learning() {
    local record
    [[ $was_learning ]] || return 0
    ! systemd_is_running || systemctl stop "$learner".{timer,service}
    [[ $root ]] || systemctl --quiet disable "$learner.timer"
    rm -f -- "$units/$learner".{timer,service}
    ! systemd_is_running || systemctl daemon-reload
    if record=$(model_files | tail -n 1) && [[ -L $record ]]; then rm -- "$record"; fi
}

switch_to() {
    put "$1/$service.service" "$units/$service.service"
    [[ $previous || $root ]] || systemctl --quiet enable "$service"
    link "$home/current/bin/pvsplit-edge" "$launcher"
    link "$1" "$home/current"
    ! systemd_is_running || systemctl daemon-reload
}

# It must report ready, and still be the same process a little later.
start_service() {
    local pid
    say "Starting."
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
    # A round that is still at work would lose its release.
    [[ -z $was_learning ]] || ! systemd_is_running || systemctl stop "$learner.service"
    remove_other_releases
    if [[ $learn ]]; then start_learning; else stop_learning; fi
    if [[ $previous ]]; then
        say "Upgraded."
    else
        say "Installed. Next, put your devices${learn:+ and the [site]} in $config: see docs/commissioning.md."
    fi
}

uninstall() {
    take_lock
    stop_learning
    if [[ -z $root && -e $units/$service.service ]]; then
        ! systemd_is_running || systemctl stop "$service"
        systemctl --quiet disable "$service"
    fi
    rm -rf -- "$units/$service.service" "$launcher" "$cache" "$home"
    ! systemd_is_running || systemctl daemon-reload
    say "Removed. Kept: $root/etc/pvsplit, $state, and the user $account who owns the logs."
}

read_arguments "$@"
if [[ $action == uninstall ]]; then uninstall; else install_or_upgrade; fi
