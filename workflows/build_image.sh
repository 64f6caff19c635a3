#!/bin/sh
# Build cluster/Dockerfile with no Docker and no image registry, and show that a job in it, run as
# its own user, compiles nothing. It needs root, and Debian's buildah and debootstrap.
#
#   workflows/build_image.sh FOLDER [buildah build options, such as --build-arg "WARM=--preset fast"]
#
# All that it makes is in FOLDER, which takes several gigabytes. A base that is there is used again.
set -eu

[ $# -ge 1 ] || { echo "usage: $0 FOLDER [options]" >&2; exit 2; }
mkdir -p -- "$1"
folder=$(cd -- "$1" && pwd)
shift
cd "$(dirname "$0")/.."

# These two work inside another container too.
export BUILDAH_ISOLATION=chroot
store() { buildah --storage-driver vfs --root "$folder/store" --runroot "$folder/run" "$@"; }

if [ ! -d "$folder/base" ]; then
    debootstrap --variant=minbase --include=python3-venv,ca-certificates bookworm "$folder/draft"
    mv "$folder/draft" "$folder/base"
fi
base=$(store from scratch)
store add --quiet "$base" "$folder/base" /
store config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin "$base"
store commit --quiet --rm "$base" localhost/base

# The build trusts the authorities that this machine does, which the image does not keep.
trusted=/etc/ssl/certs/ca-certificates.crt
store build --pull-never --file cluster/Dockerfile --ignorefile cluster/Dockerfile.dockerignore \
    --volume "$trusted:$trusted:ro" --build-arg BASE=localhost/base --tag localhost/gigadenoise "$@" .

container=$(store from --pull-never localhost/gigadenoise)
trap 'store rm "$container" > /dev/null' EXIT
store run "$container" -- python -c '
import os, sys
import numpy as np
from numba.core import event
import gigadenoise

np.save("noisy.npy", np.random.default_rng(0).poisson(50, (600, 600)).astype("uint16"))
with event.install_recorder("numba:compile") as compiled:
    report = gigadenoise.run("noisy.npy", "clean.zarr")
print(f"User {os.getuid()}: {report.noise}; {len(compiled.buffer) // 2} compilations")
sys.exit(bool(compiled.buffer))'
