#!/bin/sh
# Builds the image as root with no container engine and no image registry.
#
#   deploy/build-with-buildah.sh STORAGE [SOURCE]
#
# The Dockerfile's base image is replaced by a stand-in, made with debootstrap from the same Debian
# release, with Debian's Python. It lives only in the folder STORAGE, as does the result:
#
#   buildah --root STORAGE/images --runroot STORAGE/run --storage-driver vfs images
#
# The stand-in trusts this machine's certificate authorities. Do not ship what is built on it.
set -eu
storage=$(realpath -m "${1:?Name a folder to keep the images in.}")
source=${2:-$(dirname "$0")/..}
base=$(sed -n 's/^FROM \(.*\) AS base$/\1/p' "$source/Dockerfile")

store() {
    buildah --root "$storage/images" --runroot "$storage/run" --storage-driver vfs "$@"
}

mkdir -p "$storage"
if ! store inspect --type image "$base" >/dev/null 2>&1; then
    container=$(store from scratch)
    root=$(store mount "$container")
    debootstrap --variant=minbase --include=ca-certificates,python3,python3-venv,python3-pip \
        "${base##*-}" "$root"
    rm -f "$root"/var/cache/apt/archives/*.deb
    ln -s /usr/bin/python3 "$root/usr/local/bin/python"
    bundle=/etc/ssl/certs/ca-certificates.crt
    cp "${PIP_CERT:-$bundle}" "$root$bundle"
    printf '[global]\ncert = %s\n' $bundle > "$root/etc/pip.conf"
    store config --env PATH=/usr/local/bin:/usr/local/sbin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
    store commit --quiet --rm "$container" "$base"
fi

# The OCI format has no health check. Resetting file times, as reproducible builds do, is the
# hardest case for the compiled kernels.
store bud --isolation chroot --pull-never --format docker --timestamp 0 --tag jointq "$source"
