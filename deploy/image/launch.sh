#!/bin/sh
# The image's `jointq` and `dask`: runs the real command with the kernels that were compiled for it.
set -eu
kernels=/opt/jointq/kernels

if [ -z "${NUMBA_CPU_NAME:-}" ]; then
    NUMBA_CPU_NAME=generic
    if [ -d $kernels/x86-64-v3 ] && ld.so --help | grep -q 'x86-64-v3 (supported'; then
        NUMBA_CPU_NAME=x86-64-v3
    fi
fi
export NUMBA_CPU_NAME NUMBA_CPU_FEATURES="${NUMBA_CPU_FEATURES:-}"

# numba reads only a cache that it can also write to, so it gets a copy. Under a read-only root
# with nothing mounted on /tmp, there is still /dev/shm.
copy_kernels() {
    cache=$1/jointq-kernels-$(id -u)-$NUMBA_CPU_NAME-$(cat $kernels/build)
    if [ ! -d "$cache" ]; then
        draft=$(mktemp -d "$cache.XXXXXX") || return
        if [ -d "$kernels/$NUMBA_CPU_NAME" ]; then
            cp -R "$kernels/$NUMBA_CPU_NAME/." "$draft" || { rm -r "$draft"; return 1; }
        fi
        # Another command may have got there first.
        mv -T "$draft" "$cache" || rm -r "$draft"
    fi
    # The cache is code, so only this user's own will do.
    [ -O "$cache" ] && [ -w "$cache" ] && export NUMBA_CACHE_DIR="$cache"
}

if [ -z "${NUMBA_CACHE_DIR:-}" ]; then
    copy_kernels "${TMPDIR:-/tmp}" 2>/dev/null || copy_kernels /dev/shm 2>/dev/null ||
        echo "Neither /tmp nor /dev/shm is writable, so each worker will compile its kernels." >&2
fi

exec "/opt/jointq/bin/${0##*/}" "$@"
