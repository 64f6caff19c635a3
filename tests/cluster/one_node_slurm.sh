#!/bin/sh
# Run a command beside a one-node SLURM, in namespaces whose only network is loopback.
# Needs root and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
#
#   tests/cluster/one_node_slurm.sh COMMAND...
set -eu

if [ "${INSIDE_ONE_NODE_SLURM:-}" != 1 ]; then
    # Every daemon ends with the process namespace, when the command does.
    INSIDE_ONE_NODE_SLURM=1 exec unshare --net --uts --pid --fork --kill-child --mount-proc "$0" "$@"
fi

ip link set lo up
# SLURM's name look-ups find nothing where 127.0.0.1 is the only address.
ip address add 127.0.0.2/8 dev lo
hostname localhost
state=$(mktemp -d)
trap 'rm -rf "$state"' EXIT
chmod 755 "$state"
mkdir "$state/controller" "$state/node"

mungekey --create --keyfile "$state/munge.key"
munged --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
    --pid-file "$state/munge.pid" --log-file "$state/munge.log" --seed-file "$state/munge.seed"

export SLURM_CONF="$state/slurm.conf"
cat > "$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$state/munge.socket
SlurmUser=root
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
# The node claims room for two of the recipe's jobs, whatever this machine has.
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=16 RealMemory=16384
PartitionName=main Nodes=localhost Default=YES State=UP
END
slurmctld
slurmd

for _ in $(seq 60); do
    if [ "$(sinfo --noheader --format %t)" = idle ]; then
        "$@"
        exit
    fi
    sleep 1
done
tail "$state"/slurm*.log >&2
exit 1
