#!/bin/sh
# Start a scheduler that talks only to holders of a certificate.
#
#   cluster/hosts/scheduler.sh CERTIFICATES ADDRESS [dask scheduler options]
#
# CERTIFICATES holds ca.pem, scheduler.pem and scheduler.key. ADDRESS is this host's, on the network
# that the workers share. The dashboard has no login, so it stays on loopback: reach it with ssh -L.
set -eu

[ $# -ge 2 ] || { echo "usage: $0 CERTIFICATES ADDRESS [options]" >&2; exit 2; }
certificates=$1 address=$2
shift 2

exec dask scheduler --protocol tls --host "$address" --dashboard-address 127.0.0.1:8787 \
    --tls-ca-file "$certificates/ca.pem" \
    --tls-cert "$certificates/scheduler.pem" --tls-key "$certificates/scheduler.key" "$@"
