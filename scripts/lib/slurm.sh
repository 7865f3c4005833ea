# Sourced by scripts/check-slurm: a Slurm of one node, which lives as long as the script.

# This Slurm has no authentication, so it gets a network that holds nothing but the loopback
# device. The private process table ends every daemon and job with the script.
reenter_in_private_namespaces() {
    if (($$ != 1)); then
        exec unshare --net --uts --pid --mount-proc --kill-child "$BASH" "$@"
    fi
    hostname localhost
    ip link set lo up
    # The resolver gives Slurm no IPv4 answer while 127.0.0.1 is the only address.
    ip address add 127.0.0.2/8 dev lo
    # Open MPI leaves out the loopback device once it has two addresses.
    export OMPI_MCA_oob_tcp_if_include=lo PRTE_MCA_oob_tcp_if_include=lo
}

# Start the daemons with their state and logs in the given folder, and wait for the node.
start_slurm() {
    local folder=$1
    mkdir -p "$folder/state" "$folder/spool"
    export SLURM_CONF=$folder/slurm.conf
    cat >"$SLURM_CONF" <<CONF
ClusterName=ddmortar
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/none
CredType=cred/none
SlurmUser=root
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
ReturnToService=2
MailProg=/bin/true
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4
PartitionName=main Nodes=localhost Default=YES State=UP
CONF
    slurmctld -D >"$folder/slurmctld.log" 2>&1 &
    slurmd -D -N localhost >"$folder/slurmd.log" 2>&1 &
    for _ in {1..30}; do
        if [[ $(timeout 5 sinfo --noheader --format %T 2>/dev/null) == idle ]]; then return; fi
        sleep 1
    done
    tail "$folder"/slurm*.log >&2
    return 1
}

# Wait for a job to end, and print its state and exit code, as in "COMPLETED 0:0".
wait_for_job() {
    for _ in {1..600}; do
        [[ -n $(squeue --noheader --jobs "$1") ]] || break
        sleep 1
    done
    scontrol --oneliner show job "$1" | sed -E 's/.*JobState=(\S+).* ExitCode=(\S+).*/\1 \2/'
}
