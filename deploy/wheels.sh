#!/bin/bash
# Gathers what `install.sh --wheels DIR` needs, on a machine that has a network. See docs/install.md.
set -euo pipefail

extras=mqtt
if [[ ${1-} == --learn ]]; then
    extras+=,learn
    shift
fi
if [[ $# != [13] || $1 == -* ]]; then
    cat >&2 <<EOF
Usage: $0 [--learn] DIR [MACHINE PYTHON]

With DIR alone, the wheels are for this machine and its python3. For 64-bit Raspberry Pi OS, add
"aarch64 3.11" for Bookworm or "aarch64 3.13" for Trixie. A 32-bit system gets no numba, which has
no wheel for it. --learn adds what \`install.sh --learn\` needs.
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

# Ask Python, and not the kernel: 32-bit Raspberry Pi OS on a Pi 4 or 5 calls itself aarch64, and so misleads pip.
is_32_bit() {
    if [[ $1 ]]; then
        [[ $1 == armv[678]l || $1 == i686 ]]
    else
        [[ $(python3 -c 'import struct; print(8 * struct.calcsize("P"))') == 32 ]]
    fi
}
needs_without_numba='
import sys, tomllib
project = tomllib.load(open(sys.argv[1], "rb"))["project"]
needs = project["dependencies"] + project["optional-dependencies"]["mqtt"]
print(*(need for need in needs if not need.startswith(("numba", "llvmlite"))), sep="\n")'

draft=$(mktemp -d)
trap 'rm -rf "$draft"' EXIT
python3 -m pip --quiet --disable-pip-version-check wheel --no-deps --wheel-dir "$draft" "$checkout"
own=("$draft"/pvsplit-*.whl)
wanted=("${own[0]}[$extras]")
if is_32_bit "${2-}"; then
    [[ $extras == mqtt ]] || { echo "wheels.sh: learning needs a 64-bit Python" >&2 && exit 2; }
    needs=$(python3 -c "$needs_without_numba" "$checkout/pyproject.toml")
    mapfile -t wanted <<<"$needs"
fi
python3 -m pip --quiet --disable-pip-version-check download "${options[@]}" --dest "$draft" "${wanted[@]}"
mkdir -p "$folder"
rm -f "$folder"/pvsplit-*.whl # The installer must find one release only.
mv "$draft"/*.whl "$folder/"
ls "$folder"
