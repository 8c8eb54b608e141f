#!/usr/bin/env bash
# tests/local-slurm.sh COMMAND...
#
# Runs a command beside a throw-away one-node SLURM, and returns its status. Needs root on Debian.
# Everything lives in private network, process and mount namespaces: only loopback exists there,
# and no daemon or job outlives the command.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

fail() { echo "local-slurm: $*" >&2; exit 125; }

install_packages() {
    type slurmctld slurmd sbatch munged ip >/dev/null 2>&1 && return
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        slurmctld slurmd slurm-client munge iproute2 >/dev/null
}

wait_for() {
    for _ in $(seq 150); do
        if eval "$1" >/dev/null 2>&1; then return; fi
        sleep 0.2
    done
    tail -n 20 "$state"/*.log >&2
    fail "gave up waiting for: $1"
}

if [ $$ != 1 ]; then
    [ $# -gt 0 ] || fail "usage: $0 COMMAND..."
    [ "$(id -u)" = 0 ] || fail "this needs root"
    install_packages
    exec unshare --net --uts --mount --pid --mount-proc --kill-child bash "$0" "$@"
fi

hostname localhost
ip link set lo up
# SLURM's name lookups fail on a machine whose only address is 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

# Snakemake drops SLURM_CONF before it calls srun, so the files go to the default place.
state=/etc/slurm
mount -t tmpfs -o mode=755 tmpfs $state
mkdir $state/controller $state/node
mungekey --create --keyfile=$state/munge.key
cat >$state/slurm.conf <<CONF
ClusterName=local
SlurmUser=root
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/munge
AuthInfo=socket=$state/munge.socket
MailProg=/bin/true
MpiDefault=none

StateSaveLocation=$state/controller
SlurmctldPidFile=$state/controller.pid
SlurmdSpoolDir=$state/node
SlurmdPidFile=$state/node.pid

ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
KillWait=5
# A job that outgrows its memory is killed, and one in the urgent partition pre-empts the others.
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=task=1
JobAcctGatherParams=OverMemoryKill
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=sched_interval=1,batch_sched_delay=0

# The node claims more cores than it may have, so that wide jobs can be tried.
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=16 RealMemory=12000 Features=fast
PartitionName=local Nodes=localhost Default=YES MaxTime=INFINITE State=UP
PartitionName=short Nodes=localhost MaxTime=5 State=UP
PartitionName=wide Nodes=localhost MinNodes=2 State=UP
PartitionName=urgent Nodes=localhost PriorityTier=2 State=UP
CONF

munged --foreground --key-file=$state/munge.key --socket=$state/munge.socket \
    --pid-file=$state/munge.pid --seed-file=$state/munge.seed &>$state/munged.log &
wait_for "munge --no-input --socket=$state/munge.socket"
slurmctld -D &>$state/slurmctld.log &
wait_for "scontrol show config"
slurmd -D -N localhost &>$state/slurmd.log &
wait_for "sinfo --noheader --format=%T | grep -x idle"

# Not exec: this shell must stay, to reap the jobs' orphans.
status=0
RAREFIELD_LOCAL_SLURM=1 "$@" || status=$?
exit $status
