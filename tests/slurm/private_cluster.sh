#!/usr/bin/env bash
# Run a command beside a two-node SLURM of its own: private_cluster.sh COMMAND...
# Needs Debian's slurm-wlm, munge and iproute2. The cluster lives in new network and process namespaces,
# so it can reach no other host, and all of it ends when the command does.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

if [ "${1:-}" != --inside ]; then
    for program in slurmctld slurmd munged ip unshare; do
        command -v $program >/dev/null || { echo "$program is missing: install slurm-wlm, munge and iproute2" >&2; exit 1; }
    done
    home=$(mktemp -d)
    trap 'rm -rf "$home"' EXIT
    as_root=$([ "$(id -u)" = 0 ] || echo --map-root-user)
    unshare $as_root --net --pid --fork --mount-proc --kill-child "$0" --inside "$home" "$@"
    exit
fi
home=$2
shift 2

ip link set lo up
ip address add 127.0.0.2/8 dev lo  # with 127.0.0.1 alone, SLURM cannot resolve any address

chmod 755 "$home"
mkdir -p "$home"/{state,spool/{n1,n2},bin}
(umask 077 && head -c 1024 /dev/urandom >"$home/munge.key")
munged --force --key-file="$home/munge.key" --socket="$home/munge.socket" --pid-file="$home/munge.pid" \
    --log-file="$home/munge.log" --seed-file="$home/munge.seed"

export SLURM_CONF=$home/slurm.conf
host=$(hostname -s)
cat >"$SLURM_CONF" <<CONF
ClusterName=bnor
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$home/munge.socket
SlurmUser=root
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool/%n
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd-%n.pid
SlurmctldLogFile=$home/slurmctld.log
SlurmdLogFile=$home/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
AccountingStorageType=accounting_storage/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=600
NodeName=n1 NodeHostname=$host NodeAddr=127.0.0.1 Port=17001 CPUs=4 RealMemory=8000
NodeName=n2 NodeHostname=$host NodeAddr=127.0.0.1 Port=17002 CPUs=4 RealMemory=8000
PartitionName=other Nodes=n[1-2] Default=YES State=DOWN
PartitionName=study Nodes=n[1-2] State=UP LLN=YES
CONF

# Snakemake's job step drops SLURM_CONF before it calls srun.
printf '#!/bin/sh\nSLURM_CONF=%q exec %q "$@"\n' "$SLURM_CONF" "$(command -v srun)" >"$home/bin/srun"
chmod +x "$home/bin/srun"
PATH=$home/bin:$PATH

slurmctld
slurmd -N n1
slurmd -N n2
for _ in $(seq 60); do
    [ "$(sinfo --noheader --partition=study --format='%D %T' 2>/dev/null)" = "2 idle" ] && { "$@"; exit; }
    sleep 0.5
done
echo "the cluster did not start:" >&2
tail -n 20 "$home"/*.log >&2
exit 1
