#!/bin/bash
# Usage: workflows/aarch64.sh FOLDER [PYTEST ARGUMENTS]
#
# Runs the kernels' tests and one job on an emulated ARM processor, or only the tests that are named.
# It needs Debian 12 or later on x86-64, with the project's environment active. It does not need
# root. The emulator, an ARM Python and the compiled kernels are kept in FOLDER for the next run.
set -euo pipefail
folder=$(realpath -m "${1:?Name a folder for the emulator and its Python, about 1.5 GB}")
shift
cd "$(dirname "$0")/.."
export PYTHONPATH=$PWD/pipeline

# Unpacks Debian's packages for an architecture, with this machine's sources but lists of its own.
unpack() {
    local architecture=$1 state=$folder/apt/$1
    shift
    mkdir -p "$state"/{lists,archives}/partial
    cat > "$state/apt.conf" <<END
#clear APT::Architectures;
#clear APT::Update;  // Its hooks act on the host.
APT { Architecture "$architecture"; Sandbox::User "$(id -un)"; };
APT::Architectures { "$architecture"; };
Dir { State "$state"; State::status "/dev/null"; Cache "$state"; Log "$state"; };
Debug::NoLocking "true";
END
    apt-get -qq -c "$state/apt.conf" update
    apt-get -qq -c "$state/apt.conf" install --download-only --no-install-recommends "$@"
    for package in "$state"/archives/*.deb; do
        dpkg-deb -x "$package" "$folder/$architecture"
    done
}

set_up() {
    unpack amd64 qemu-user-static
    unpack arm64 python3 libstdc++6
    # From Debian 13 on, packages count on this link.
    [ -e "$folder/arm64/lib" ] || ln -s usr/lib "$folder/arm64/lib"
    local python
    python=$(readlink "$folder/arm64/usr/bin/python3")
    uv pip install -q --target "$folder/wheels" --compile-bytecode --only-binary :all: \
        --python-version "${python#python}" --python-platform aarch64-manylinux_2_36 \
        -r pyproject.toml hypothesis pytest pytest-timeout scikit-image
    # By -0 this script is sys.executable, so child processes are emulated too, without binfmt.
    # Numba is told the processor, since it would read the host's from /proc/cpuinfo.
    cat > "$folder/python" <<'END'
#!/bin/sh
here=$(dirname "$0")
export PYTHONHOME="$here/arm64/usr" PYTHONPATH="$PYTHONPATH:$here/wheels"
export NUMBA_CPU_NAME=neoverse-n1 NUMBA_CPU_FEATURES=+neon NUMBA_CACHE_DIR="$here/kernels"
exec "$here/amd64/usr/bin/qemu-aarch64-static" -cpu neoverse-n1 -L "$here/arm64" -0 "$0" \
    "$here/arm64/usr/bin/python3" "$@"
END
    chmod +x "$folder/python"
}

run_tests() {
    "$folder/python" -m pytest -v --timeout 0 -p no:cacheprovider "$@"
}

compare_job() {
    local job=(-m gigadenoise denoise "$folder/noisy.tif" --dtype float32 --chunk 128 --overwrite)
    python - "$folder" <<'END'
import sys, numpy, skimage.data, tifffile
counts = numpy.random.default_rng(0).poisson(skimage.data.camera()[:384, :384] + 20.0)
tifffile.imwrite(f"{sys.argv[1]}/noisy.tif", counts.astype("u2"), compression="lzw")
END
    "$folder/python" "${job[@]}" "$folder/tiled.zarr" --tile 128 --save-noise "$folder/noise.json"
    # Fits differ a little between processors, so the others take this one.
    "$folder/python" "${job[@]}" "$folder/whole.zarr" --tile 384 --noise "$folder/noise.json"
    python "${job[@]}" "$folder/x86.zarr" --noise "$folder/noise.json"
    python - "$folder" <<'END'
import sys, numpy, tifffile, gigadenoise
noisy = tifffile.imread(f"{sys.argv[1]}/noisy.tif")
x86, whole, tiled = (
    gigadenoise.open_image(f"{sys.argv[1]}/{name}.zarr").to_numpy()
    for name in ("x86", "whole", "tiled")
)
apart = abs(tiled - x86) / numpy.std(noisy - x86)
print(f"{numpy.mean(apart > 0):.1%} of pixels differ from x86's, by {apart.max():.1g} sigmas at most")
assert numpy.array_equal(tiled, whole), "On ARM, tiles change the result"
assert apart.mean() < 1e-4, "ARM and x86 differ by more than rounding"
END
}

[ -x "$folder/python" ] || set_up
if [ $# -gt 0 ]; then
    run_tests "$@"
else
    run_tests tests/numerics/test_{simd,eigen,casting}.py
    compare_job
    run_tests tests/numerics/test_{presets,stacks,paper,bands,metrics}.py \
        -k 'numpy or oracle or scikit or voxels or bits_of_the_whole or tiling_changes_no_bit'
fi
