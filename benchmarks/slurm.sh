#!/usr/bin/env bash
# A one-node SLURM on the loopback address, for trying the profile: slurm.sh start | stop
# Needs root and Debian's slurmctld, slurmd, slurm-client and munge. Not for a real cluster's node.
set -euo pipefail

state=/var/tmp/arlasso-slurm
# Jobs lose SLURM_CONF, so the config has to be at SLURM's default place.
conf=/etc/slurm/slurm.conf
mark="# Written by arlasso's benchmarks/slurm.sh"

if [ -e "$conf" ] && [ "$(head -n 1 "$conf")" != "$mark" ]; then
    echo "$conf belongs to another SLURM; leaving it alone." >&2
    exit 1
fi

start() {
    mkdir -p -m 755 "$state" "$state/controller" "$state/node" "$(dirname "$conf")"
    [ -e "$state/munge.key" ] || mungekey --keyfile "$state/munge.key"
    munged --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
        --pid-file "$state/munged.pid" --log-file "$state/munged.log" --seed-file "$state/seed"
    cat > "$conf" <<END
$mark
ClusterName=arlasso
SlurmctldHost=$(hostname -s)(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$state/munge.socket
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
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=$(free -m | awk '/^Mem/ {print $2}')
PartitionName=local Nodes=ALL Default=YES MaxTime=INFINITE State=UP
END
    slurmctld
    slurmd
    for _ in $(seq 30); do
        [ "$(sinfo --noheader --format %t 2> /dev/null)" = idle ] && return
        sleep 1
    done
    echo "The node did not come up; see $state/*.log" >&2
    exit 1
}

stop() {
    for daemon in slurmd slurmctld munged; do
        if [ -s "$state/$daemon.pid" ]; then
            kill "$(cat "$state/$daemon.pid")" 2> /dev/null || true
            sleep 1
        fi
    done
    rm -rf "$conf" "$state"
}

case "${1:-}" in
    start | stop) "$1" ;;
    *) echo "usage: $0 start | stop" >&2; exit 2 ;;
esac
