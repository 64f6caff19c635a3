#!/bin/sh
# Give all of this host's cores to a scheduler.
#
#   cluster/hosts/worker.sh CERTIFICATES tls://SCHEDULER:8786 [dask worker options]
#
# CERTIFICATES holds ca.pem, worker.pem and worker.key.
set -eu

[ $# -ge 2 ] || { echo "usage: $0 CERTIFICATES tls://SCHEDULER:8786 [options]" >&2; exit 2; }
certificates=$1 scheduler=$2
shift 2

# Compiled kernels, which hosts of any type may share. `gigadenoise warm` fills it beforehand.
export GIGADENOISE_KERNELS="${GIGADENOISE_KERNELS-$HOME/.cache/gigadenoise/kernels}"
# Keep a tile's memory for the next tile.
export MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_TOP_PAD_=67108864 MALLOC_ARENA_MAX=1

exec dask worker "$scheduler" --no-dashboard --dashboard-address 127.0.0.1:0 \
    --tls-ca-file "$certificates/ca.pem" \
    --tls-cert "$certificates/worker.pem" --tls-key "$certificates/worker.key" "$@"
