#!/bin/bash
# A whole run as one job: a coordinator, and a worker for each task.
#
#   sbatch --ntasks=200 --mem-per-cpu=1G deploy/job.sbatch INPUT --out DIR [flags of `hypermatch coordinator`]
#
# The job's exit status is the run's. A requeued or resubmitted job resumes, and a job that nears
# its time limit requeues itself. HYPERMATCH names the binary, if it is not on the PATH.
#
# Memory and tasks have no defaults here, since Slurm would set them against other ways to ask.
#
#SBATCH --job-name=hypermatch
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --no-kill
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -u

hypermatch=${HYPERMATCH:-hypermatch}
drain_seconds=${HYPERMATCH_DRAIN_SECONDS:-60}
most_requeues=${HYPERMATCH_MOST_REQUEUES:-50}

if [[ $# -lt 3 || $2 != --out ]]; then
    echo "usage: sbatch job.sbatch INPUT --out DIR [FLAGS]" >&2
    exit 2
fi
access=$3/access.json
first_node=${SLURMD_NODENAME:?this is a script for sbatch}

access_version() { stat --format='%i %y' -- "$access" 2>/dev/null; }
is_running() { kill -0 "$1" 2>/dev/null; }

# shellcheck disable=SC2317  # These run on each node, under srun.
{
    # Replaces a worker that was killed or left for want of work, until the run or the step ends.
    keep_worker() {
        local failures=0 leaving=false
        trap 'leaving=true' TERM USR1
        until $leaving || grep -qs '"finished": true' -- "$access"; do
            "$hypermatch" worker "$access" --threads "$threads" --wait-seconds 120
            case $? in
            0 | 137 | 143) failures=0 ;;
            *) ((++failures < 3)) || { echo failed && return; } ;;
            esac
            $leaving || sleep 1
        done
    }

    # Under --no-kill a job may outlive its coordinator's node, and idle until its time limit.
    # Slurm is asked only while the coordinator's claim has no heartbeat. Ends when stdin closes.
    watch_coordinator() {
        local claim last='' pause=3 job nodes
        until read -r -t "$pause" || (($? <= 128)); do
            claim=$(cat -- "${access%/*}/store.claim" 2>/dev/null)
            if [[ $claim != "$last" || -z $claim ]]; then
                last=$claim pause=3
                continue
            fi
            pause=$((pause < 60 ? 2 * pause : pause))
            job=$(scontrol --oneliner show job "$SLURM_JOB_ID")
            [[ $job =~ JobState=RUNNING.*\ NodeList=([^ ]+) ]] || continue
            nodes=$(scontrol show hostnames "${BASH_REMATCH[1]}") || continue
            grep -qxF -- "$first_node" <<<"$nodes" && continue
            if [[ $job == *" Requeue=0 "* ]]; then
                scancel "$SLURM_JOB_ID"
            else
                scontrol requeue "$SLURM_JOB_ID"
            fi
        done
    }

    keep_tasks() {
        local keepers=()
        echo started
        # If this task is killed the pipe closes, and its workers leave: Slurm may not find them.
        exec 3> >(watch_coordinator; kill -TERM -- -$$)
        for ((task = 0; task < $1; task++)); do
            keep_worker 3>&- &
            keepers+=($!)
        done
        # Slurm signals the workers too, and they need a moment to hand their pairs back.
        trap '' TERM USR1
        wait "${keepers[@]}"
    }
}

# Each node has a step of its own, which starts again whatever becomes of the other nodes.
keep_node() {
    local failures=0 script report
    script=$(
        declare -p hypermatch access threads first_node
        declare -f keep_worker watch_coordinator keep_tasks
        echo "keep_tasks $2"
    )
    while is_running "$coordinator"; do
        # Slurm would bind the one task, and so all of the node's workers, to one core. After
        # `sbatch --export=NONE` it would not even pass the PATH on.
        report=$(srun --no-kill --nodelist="$1" --nodes=1 --ntasks=1 --cpu-bind=none --export=ALL \
            --input=none bash -c "$script")
        if [[ $report == *started* ]]; then failures=0; else ((++failures)); fi
        if [[ $report == *failed* ]] || ((failures == 3)); then
            echo "the workers on $1 failed three times in a row; going on without them" >&2
            return
        fi
        for _ in {1..10}; do
            is_running "$coordinator" && sleep 0.2
        done
    done
}

# A line for each node, from a list such as 8(x2),4.
tasks_per_node() {
    local part
    for part in ${SLURM_TASKS_PER_NODE//,/ }; do
        [[ $part =~ ^([0-9]+)(\(x([0-9]+)\))?$ ]]
        for ((node = 0; node < ${BASH_REMATCH[3]:-1}; node++)); do
            echo "${BASH_REMATCH[1]}"
        done
    done
}

keep_workers() {
    local nodes tasks threads=${SLURM_CPUS_PER_TASK:-1}
    mapfile -t nodes < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
    mapfile -t tasks < <(tasks_per_node)
    # A step takes all that the job has on its node. srun would read these as other requests, and
    # some may be those of the job from which this one was submitted.
    unset "${!SLURM_MEM_@}" "${!SLURM_NTASKS@}" "${!SLURM_CPU_BIND@}" "${!SRUN_@}" SLURM_NPROCS \
        SLURM_CPUS_PER_TASK SLURM_TRES_PER_TASK SLURM_DISTRIBUTION SLURM_EXACT SLURM_EXCLUSIVE
    # The coordinator writes a new access file once it listens.
    while is_running "$coordinator" && [[ ! -e $access || $(access_version) == "$old_access" ]]; do
        sleep 0.2
    done
    for node in "${!nodes[@]}"; do
        keep_node "${nodes[node]}" "${tasks[node]}" &
    done
    wait
    if is_running "$coordinator"; then
        echo "no node can run workers; stopping" >&2
        kill -TERM "$coordinator"
    fi
}

# shellcheck disable=SC2317  # Called by the trap.
drain() {
    out_of_time=true
    kill -USR1 "$coordinator"
    (sleep "$drain_seconds" && kill -TERM "$coordinator" 2>/dev/null) &
}

old_access=$(access_version)
"$hypermatch" coordinator "$@" &
coordinator=$!
keep_workers &
workers=$!

out_of_time=false
trap drain USR1
trap 'kill -TERM "$coordinator" 2>/dev/null' TERM

# A trap interrupts `wait`; the last one collects the real status.
while is_running "$coordinator"; do
    wait "$coordinator"
done
wait "$coordinator"
status=$?

if $out_of_time && ((status > 128 && ${SLURM_RESTART_COUNT:-0} < most_requeues)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
for _ in {1..25}; do
    is_running "$workers" && sleep 0.2
done
exit "$status"
