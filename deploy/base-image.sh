#!/usr/bin/env bash
# Makes a minimal Debian image with debootstrap, for a machine that can pull none. Run it as root.
# SUITE and MIRROR default to this machine's release, and to where its apt gets that from.
set -euo pipefail

tag=${1:?usage: base-image.sh TAG}
if ! command -v debootstrap >/dev/null; then
    echo "error: debootstrap is missing: apt-get install debootstrap" >&2
    exit 1
fi
suite=${SUITE:-$(. /etc/os-release && echo "$VERSION_CODENAME")}
mirror=${MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' "Codename: $suite" 'Label: Debian' | sed -n 1p)}
if [ -z "$mirror" ]; then
    echo "error: apt knows no mirror of Debian $suite: run apt-get update, or set MIRROR and SUITE" >&2
    exit 1
fi

root=$(mktemp --directory)
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"
debootstrap --variant=minbase --include=ca-certificates "$suite" "$root" "$mirror"
rm -rf "$root"/var/cache/apt/{archives/*.deb,*.bin} "$root"/var/lib/apt/lists/* \
    "$root"/usr/share/{info,locale,man}/*
tar --create --one-file-system --directory "$root" . | docker import \
    --change 'ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin' - "$tag"
