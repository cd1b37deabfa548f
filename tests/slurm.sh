#!/bin/bash
# Runs the scripts of deploy/ on a real Slurm of three nodes.
#
#   sudo tests/slurm.sh target/debug/hypermatch
#
# Needs Debian's slurmctld, slurmd, slurm-client, munge, iproute2, procps and jq. The daemons have a
# private configuration, and namespaces of their own: loopback is their only network, and they
# end with this script. Each node has its own name and processes, and can be switched off.
set -euo pipefail

if [[ ${1:-} != --inside ]]; then
    binary=$(realpath "${1:?usage: tests/slurm.sh BINARY}")
    exec unshare --net --uts --pid --mount-proc --kill-child "$0" --inside "$binary"
fi
export HYPERMATCH=$2
deploy=$(realpath "$(dirname "$0")/../deploy")
work=$(mktemp -d)
cd "$work"

finish() {
    local status=$?
    ((status == 0)) || tail -n 15 ./*.log ./*.out >&2 || true
    rm -rf "$work"
    exit "$status"
}
trap finish EXIT

wait_until() {
    for _ in {1..900}; do
        "$@" >/dev/null 2>&1 && return
        sleep 0.2
    done
    echo "waited in vain for: $*" >&2
    return 1
}

start_slurm() {
    hostname localhost
    ip link set lo up
    # Slurm resolves no name while 127.0.0.1 is the only address.
    ip address add 127.0.0.2/8 dev lo
    printf '127.0.0.%s\n' "1 localhost" "11 n1" "12 n2" "13 n3" >hosts
    mount --bind hosts /etc/hosts
    mkdir state
    head -c 128 /dev/urandom >munge.key
    chmod 600 munge.key
    munged --foreground --force --key-file="$work/munge.key" --socket="$work/munge.socket" \
        --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" >munge.log 2>&1 &
    export SLURM_CONF=$work/slurm.conf
    cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket,cred_expire=5
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool-%n
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
TaskPluginParam=cores
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=500
ReturnToService=2
KillWait=5
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=n[1-3] Port=[7001-7003] CPUs=8 RealMemory=16000
PartitionName=test Nodes=n[1-3] Default=YES State=UP
CONF
    wait_until test -S munge.socket
    slurmctld -D >slurmctld.log 2>&1 &
    for node in n1 n2 n3; do switch_on "$node"; done
    wait_until nodes_are_idle
}

declare -A power
switch_on() {
    rm -rf "spool-$1" "slurmd-$1.pid"
    mkdir "spool-$1"
    # The shell stays as the node's first process, to reap orphans.
    # shellcheck disable=SC2016
    unshare --uts --pid --mount-proc --kill-child \
        bash -c 'hostname "$0"; slurmd -D -N "$0" & wait' "$1" >>"$1.log" 2>&1 &
    power[$1]=$!
    disown
}

# Every process of the node dies at once. Slurm is spared the minutes that it takes to notice.
switch_off() {
    kill -KILL "${power[$1]}"
    scontrol update NodeName="$1" State=DOWN Reason=test
}

# The id of the oldest process of a node whose command line matches.
process_on() { pgrep --oldest --ns "${power[$1]}" --nslist uts --full "$2"; }

# An ellipsoid with this long half axis, in OFF.
ellipsoid() {
    awk -v length_="$1" 'BEGIN {
        n = 10; pi = atan2(0, -1); poles = n * (n - 1)
        print "OFF"; print poles + 2, 2 * poles, 0
        for (i = 1; i < n; i++) for (j = 0; j < n; j++) {
            r = sin(pi * i / n); a = 2 * pi * j / n
            print r * cos(a), 0.7 * r * sin(a), length_ * cos(pi * i / n)
        }
        print 0, 0, length_; print 0, 0, -length_
        for (j = 0; j < n; j++) {
            k = (j + 1) % n
            print 3, poles, j, k; print 3, poles + 1, poles - n + k, poles - n + j
            for (i = 0; i < poles - n; i += n) {
                print 3, i + j, i + n + j, i + k; print 3, i + k, i + n + j, i + n + k
            }
        }
    }'
}

# shellcheck disable=SC2317  # These are called through wait_until.
{
    nodes_are_idle() { [[ $(sinfo --noheader --format=%T) == idle ]]; }
    has_ended() { [[ -z $(squeue --noheader --jobs="$1") ]]; }
    job_shows() { scontrol show job "$1" | grep -- "$2" >/dev/null; }
    run_shows() { "$HYPERMATCH" status job --json | jq --exit-status "$1"; }
    workers_are() { run_shows "[.workers[].name[:2]] | sort | join(\" \") == \"$1\""; }
    has_replaced() { run_shows "[.workers[].name] | length == $1 and . != $2"; }
    trap_was_met() { (($(wc -l <"$trap_file.reached") >= $1)); }
}
same_results() { diff <(cut -d, -f1-10 expected/results.csv) <(cut -d, -f1-10 "$1/results.csv"); }
pass() { echo "ok [$SECONDS s]: $1" && ((++passed)); }

passed=0
start_slurm
mkdir set faults
for size in 2 3 4; do ellipsoid "$size" >"set/e$size.off"; done
echo "OFF" >set/unreadable.off
flags=(--tets 200 --max-iterations 2 --start paper)
"$HYPERMATCH" run set --out expected "${flags[@]}" >expected.log 2>&1 || (($? == 1))
grep -q "12 rows: 6 matched, 6 failed" expected.log

# One pair waits for as long as this file exists, which keeps the job running.
export HYPERMATCH_FAULTS=$work/faults HYPERMATCH_DRAIN_SECONDS=1
trap_file=faults/e3.off-e4.off
touch "$trap_file"

job=$(sbatch --parsable --ntasks=2 --cpus-per-task=2 "$deploy/job.sbatch" set --out job "${flags[@]}")
wait_until trap_was_met 1
wait_until run_shows '.done == 11 and [.workers[].threads] == [2, 2]'
pass "one sbatch starts a coordinator, and workers with their allocation's threads"

array=$(sbatch --parsable --array=1-2 "$deploy/workers.sbatch" job/access.json)
wait_until run_shows '.workers | length == 4'
scancel --batch --signal=USR1 "${array}_1"
wait_until job_shows "${array}_1" JobState=COMPLETED
wait_until run_shows '.workers | length == 3'
pass "workers join from an array, and one leaves"

scontrol requeue "$job"
wait_until job_shows "$job" JobState=PENDING
wait_until grep -q "resuming: 11 rows" "slurm-$job.out"
wait_until run_shows '.state == "running" and (.workers | length == 3)'
pass "a requeued job resumes, and the array's worker finds it again"

scancel --batch --signal=USR1 "$job"
wait_until job_shows "$job" Restarts=2
wait_until job_shows "$job" JobState=PENDING
rm "$trap_file"
wait_until has_ended "$job"
wait_until job_shows "${array}_2" JobState=COMPLETED
pass "a job that runs out of time requeues itself"

job_shows "$job" ExitCode=1:0
same_results job
pass "the job has the run's results and its exit status"

shards=$(sbatch --parsable --array=0-2 --mem=1G "$deploy/shards.sbatch" 3 set --out shards "${flags[@]}")
wait_until has_ended "$shards"
"$HYPERMATCH" merge shards/shard-* --out shards >merge.log 2>&1 || (($? == 1))
same_results shards
pass "an array of shards merges into the same results"

job=$(sbatch --parsable --ntasks=2 "$deploy/job.sbatch" set --out shards --consistent "${flags[@]}")
wait_until job_shows "$job" ExitCode=1:0
"$HYPERMATCH" status shards --json | jq --exit-status '.state == "finished"' >/dev/null
jq --exit-status .collection.consistent shards/report.json >/dev/null
pass "a job checks the cycles of the merged shards"

# The next jobs start from nothing, and are held open again.
hold_afresh() { rm -rf job faults/* && touch "$trap_file"; }
worker_names() { run_shows '[.workers[].name]'; }

hold_afresh
job=$(sbatch --parsable --nodes=3 --ntasks-per-node=6 --mem=2G "$deploy/job.sbatch" set --out job "${flags[@]}")
wait_until run_shows '.done == 11 and [.workers[].threads] == [range(18) | 1]'
pass "--nodes with --ntasks-per-node gives every task, and --mem is taken"

cpus_of() { grep Cpus_allowed_list "/proc/$1/status"; }
[[ $(srun --ntasks=1 grep Cpus_allowed_list /proc/self/status) != "$(cpus_of $$)" ]] || (($(nproc) == 1))
[[ $(cpus_of "$(process_on n2 "^$HYPERMATCH worker")") == "$(cpus_of "$(process_on n1 "^$HYPERMATCH coordinator")")" ]]
(($(nproc) == 1)) || [[ $(cpus_of "$(process_on n2 "^$HYPERMATCH worker")") == *[-,]* ]]
pass "the workers of a node are not bound to one core"

for victim in "^$HYPERMATCH worker" '^[^ ]*bash -c .*keep_tasks'; do
    names=$(worker_names)
    kill -KILL "$(process_on n2 "$victim")"
    wait_until has_replaced 18 "$names"
done
pass "a killed worker or task is replaced while the others live"

switch_off n3
wait_until workers_are "n1 n1 n1 n1 n1 n1 n2 n2 n2 n2 n2 n2"
wait_until grep -q "the workers on n3 failed" "slurm-$job.out"
job_shows "$job" JobState=RUNNING
job_shows "$job" Restarts=0
pass "the job outlives a worker's node"

switch_on n3
switch_off n1
wait_until run_shows '.state == "stopped" and .done == 11'
rm "$trap_file"
switch_on n1
wait_until has_ended "$job"
job_shows "$job" Restarts=1
grep -q "resuming: 11 rows" "slurm-$job.out"
same_results job
pass "a job whose coordinator's node goes down is requeued, and loses nothing"

hold_afresh
echo kill >"$trap_file"
# shellcheck disable=SC2016
job=$(srun --mem=1G --ntasks-per-node=1 bash -c 'sbatch --parsable "$@"' - \
    --ntasks=4 --mem-per-cpu=200M "$deploy/job.sbatch" set --out job "${flags[@]}")
wait_until has_ended "$job"
job_shows "$job" ExitCode=1:0
grep -q "^e3,e4,.*20 workers vanished" job/results.csv
run_shows '.failed == 7' >/dev/null
pass "in a job submitted from another, a pair that kills whole workers fails alone"

hold_afresh
"$HYPERMATCH" coordinator set --out job --listen 127.0.0.1 "${flags[@]}" >coordinator.log 2>&1 &
coordinator=$!
wait_until test -e job/access.json
# The machine may have fewer CPUs to bind to than its nodes claim.
srun --nodes=1 --ntasks=4 --cpu-bind=none "$HYPERMATCH" worker job/access.json >srun.log 2>&1 &
array=$(sbatch --parsable --mem=1G "$deploy/workers.sbatch" job/access.json)
wait_until run_shows '[.workers[].threads] == [1, 1, 1, 1, 1]'
rm "$trap_file"
wait "$coordinator" || (($? == 1))
same_results job
pass "the tasks of a plain srun share their node's cores"

# shellcheck disable=SC2016
printf '#!/bin/bash\n[[ $1 == coordinator ]] && exec %q "$@"\n' "$HYPERMATCH" >coordinator-only
chmod +x coordinator-only
job=$(HYPERMATCH=$work/coordinator-only sbatch --parsable --nodes=2 --ntasks=2 "$deploy/job.sbatch" set --out idle)
wait_until job_shows "$job" ExitCode=143:0
grep -q "no node can run workers" "slurm-$job.out"
pass "a job whose workers cannot work stops"

job=$(sbatch --parsable --export="HYPERMATCH=$HYPERMATCH" --ntasks=2 "$deploy/job.sbatch" set --out bare "${flags[@]}")
wait_until job_shows "$job" ExitCode=1:0
same_results bare
pass "a job that is given no environment but HYPERMATCH starts its workers"

rm set/unreadable.off
job=$(sbatch --parsable --ntasks=1 "$deploy/job.sbatch" set --out job "${flags[@]}")
refused=$(sbatch --parsable --ntasks=1 "$deploy/job.sbatch" none.csv --out refused)
wait_until job_shows "$job" JobState=COMPLETED
wait_until job_shows "$refused" ExitCode=2:0
pass "jobs exit with 0 when all is done, and with 2 on unusable input"

echo "slurm: $passed passed, 0 failed"
