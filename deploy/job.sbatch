#!/bin/bash
# A whole run as one job: a coordinator, and a worker in each task.
#
#   sbatch --ntasks=200 deploy/job.sbatch INPUT --out DIR [flags of `hypermatch coordinator`]
#
# The job's exit status is the run's. A requeued or resubmitted job resumes, and a job that nears
# its time limit requeues itself. HYPERMATCH names the binary, if it is not on the PATH.
#
#SBATCH --job-name=hypermatch
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --requeue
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

access_version() { stat --format='%i %y' -- "$access" 2>/dev/null; }
is_running() { kill -0 "$1" 2>/dev/null; }

# Workers leave when idle and can be lost with a node, so the step starts again when it ends.
keep_workers() {
    local failures=0
    # The coordinator writes a new access file once it listens.
    while is_running "$coordinator" && [[ ! -e $access || $(access_version) == "$old_access" ]]; do
        sleep 0.2
    done
    while is_running "$coordinator"; do
        if srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --kill-on-bad-exit=0 --wait=0 \
            "$hypermatch" worker "$access" --wait-seconds 120; then
            failures=0
        elif ((++failures == 3)); then
            echo "the workers failed three times in a row; stopping" >&2
            kill -TERM "$coordinator"
        fi
        for _ in {1..50}; do
            is_running "$coordinator" && sleep 0.2
        done
    done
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
