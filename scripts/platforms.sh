#!/bin/bash
# Try Windows under wine and ARM Linux under qemu, from Debian or Ubuntu on x86. It needs micromamba.
#
#   scripts/platforms.sh                    the main calls on both, then the tests on Windows
#   scripts/platforms.sh calls windows|arm  the main calls, compared with this machine's results
#   scripts/platforms.sh tests [ARG...]     pytest on Windows: files, the cache and the command line
#   scripts/platforms.sh python windows|arm [ARG...]
#
# Both Pythons are installed on first use, into $TVRESTORE_PLATFORMS or else build/platforms.
# Emulation shows whether results are right, and says nothing of speed.
set -euo pipefail
EXTRAS=
. "$(dirname "$0")/setup.sh"
home=$(realpath -m "${TVRESTORE_PLATFORMS:-build/platforms}")
mkdir -p "$home"
export WINEPREFIX="$home/wine" WINEDEBUG=-all LANG=C.UTF-8

debian() {
    dpkg --status "$@" >/dev/null 2>&1 && return
    local sudo
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo apt-get install -qq --no-install-recommends "$@" >/dev/null
}

conda_python() {  # FOLDER PLATFORM [PACKAGE...]
    [ -d "$1/conda-meta" ] || CONDA_OVERRIDE_GLIBC=2.28 micromamba create --quiet --yes --no-pyc \
        --prefix "$1" --platform "$2" --override-channels --channel conda-forge python=3.12 "${@:3}"
}

wheels() {  # FOLDER PLATFORM ARG...
    local install=(uv pip install --quiet --target "$1" --python-platform "$2" --python-version 3.12)
    "${install[@]}" --only-binary :all: "${@:3}"
    # The package as a user gets it, and not this checkout's folder.
    uv build --quiet --wheel --clear --out-dir "$home/dist"
    "${install[@]}" --reinstall --no-deps "$home"/dist/*.whl
}

install_windows() {
    debian wine wine64 gcc-mingw-w64-x86-64-win32
    conda_python "$home/windows" win-64
    local packages="$home/windows/Lib/site-packages"
    wheels "$packages" x86_64-pc-windows-msvc \
        --requirement pyproject.toml --extra distributed --extra vendor \
        hypothesis 'ngff-zarr[validate]' 'ome-types[lxml]' pytest pytest-xdist pyyaml rioxarray
    # Wine 8 lacks this function, and shutil can do without it.
    echo "import _winapi; vars(_winapi).pop('CopyFile2', None)" >"$packages/wine.pth"
    local library="$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll"
    [ -d "$WINEPREFIX" ] || { wineboot --init && wine winecfg -v win10; } >/dev/null 2>&1
    # Wheels written in Rust need this function, which wine 8 lacks.
    [ -f "$library" ] || x86_64-w64-mingw32-gcc -shared -o "$library" -x c - -ladvapi32 <<'C'
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID buffer, ULONG size);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE buffer, SIZE_T size) {
    return SystemFunction036(buffer, (ULONG)size);
}
C
}

install_arm() {
    debian qemu-user
    conda_python "$home/arm" linux-aarch64 sysroot_linux-aarch64=2.28 libstdcxx libgomp
    echo pyamg >"$home/without.txt"  # it has no wheel for ARM Linux
    wheels "$home/arm/lib/python3.12/site-packages" aarch64-manylinux_2_28 \
        --requirement pyproject.toml --excludes "$home/without.txt"
}

python_windows() {
    # Under wine, Python does not start if its output goes straight to a file.
    WINEDLLOVERRIDES="wbemprox=d;winedbg.exe=d;ucrtbase=n,b" \
        wine "$home/windows/python.exe" "$@" </dev/null 2>&1 | cat
}

python_arm() {
    qemu-aarch64 -cpu neoverse-n1 -L "$home/arm/aarch64-conda-linux-gnu/sysroot" \
        "$home/arm/bin/python3.12" "$@"
}

calls() {
    "install_$1"
    python scripts/main_calls.py save "$home/expected.npz"
    "python_$1" scripts/main_calls.py compare "$home/expected.npz"
}

tests() {
    install_windows
    [ $# -gt 0 ] || set -- tests/io tests/jit tests/cli
    # Emulated, a test that compiles can outlast the usual limit. dask's scheduler never starts
    # under wine: it waits for five equal readings of a clock that on Windows is coarse.
    python_windows -m pytest -p no:cacheprovider -o faulthandler_timeout=900 \
        -k "not test_a_cluster" "$@"
}

case "${1:-all} ${2:-}" in
"all ") calls windows; calls arm; tests ;;
"calls windows" | "calls arm") calls "$2" ;;
"tests "*) tests "${@:2}" ;;
"python windows" | "python arm") "install_$2"; "python_$2" "${@:3}" ;;
*) sed -n '2,10s/^# \?//p' scripts/platforms.sh >&2 && exit 2 ;;
esac
