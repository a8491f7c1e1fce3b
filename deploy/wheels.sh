#!/bin/bash
# Gathers what `install.sh --wheels DIR` needs, on a machine that has a network. See docs/install.md.
set -euo pipefail

if [[ $# != [13] || $1 == -* ]]; then
    cat >&2 <<EOF
Usage: $0 DIR [MACHINE PYTHON]

With DIR alone, the wheels are for this machine and its python3. For 64-bit Raspberry Pi OS, add
"aarch64 3.11" for Bookworm or "aarch64 3.13" for Trixie.
EOF
    exit 2
fi

folder=$1 options=(--only-binary :all:)
checkout=$(dirname "$(dirname "$(readlink -f "$0")")")
[[ ! -f $checkout/constraints.txt ]] || options+=(--constraint "$checkout/constraints.txt")
if (($# == 3)); then
    options+=(--python-version "$3" --platform "manylinux2014_$2")
    for glibc in {17..36}; do # up to Debian 12's
        options+=(--platform "manylinux_2_${glibc}_$2")
    done
fi

draft=$(mktemp -d)
trap 'rm -rf "$draft"' EXIT
python3 -m pip --quiet --disable-pip-version-check wheel --no-deps --wheel-dir "$draft" "$checkout"
own=("$draft"/pvsplit-*.whl)
python3 -m pip --quiet --disable-pip-version-check download "${options[@]}" --dest "$draft" "${own[0]}[mqtt]"
mkdir -p "$folder"
rm -f "$folder"/pvsplit-*.whl # The installer must find one release only.
mv "$draft"/*.whl "$folder/"
ls "$folder"
