#!/bin/sh
# Builds the Raspberry Pi's wheel on 64-bit Linux: cross_build.sh PYTHON COMPILER FOLDER
set -eu
python=$1 compiler=$2 folder=$3

if ! command -v "$compiler" > /dev/null; then
    echo "$compiler is missing. On Debian or Ubuntu: apt install gcc-aarch64-linux-gnu" >&2
    exit 1
fi

# A copy of the source, so that nothing built for this machine gets into the wheel.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp -R pyproject.toml setup.py MANIFEST.in README.md LICENSE edge host models native "$scratch"

# Python's stable ABI is the same on both processors, so this machine's headers serve. Debian keeps
# one of them in a folder named for the processor.
mkdir -p "$scratch/include/aarch64-linux-gnu"
for headers in /usr/include/"$(uname -m)"-linux-gnu/python3*; do
    ln -s "$headers" "$scratch/include/aarch64-linux-gnu"
done

printf '[bdist_wheel]\nplat_name = linux_aarch64\n' > "$scratch/setup.cfg"

# Scheduled for the smallest board, whose core runs instructions in order.
CC=$compiler LDSHARED="$compiler -shared" LDFLAGS='' CPPFLAGS='' \
    CFLAGS="-mtune=cortex-a53 -I$scratch/include" \
    "$python" -m pip wheel --quiet --no-deps --no-cache-dir --wheel-dir "$folder" "$scratch"
ls "$folder"/myomap-*-linux_aarch64.whl
