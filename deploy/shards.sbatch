#!/bin/bash
# A run in N independent shards, for clusters whose nodes may not talk to each other.
#
#   sbatch --array=1-N --mem-per-cpu=1G deploy/shards.sbatch N INPUT --out DIR [flags of `hypermatch run`]
#   hypermatch merge DIR/shard-* --out DIR
#
# Submitting some shards again, as with --array=3,7, resumes them. HYPERMATCH names the binary,
# if it is not on the PATH. Memory has no default here, since Slurm would refuse --mem beside it.
#
#SBATCH --job-name=hypermatch-shards
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -eu

if [[ $# -lt 4 || $3 != --out || -z ${SLURM_ARRAY_TASK_ID:-} ]]; then
    echo "usage: sbatch --array=1-N shards.sbatch N INPUT --out DIR [FLAGS]" >&2
    exit 2
fi
exec "${HYPERMATCH:-hypermatch}" run "$2" --shard "$SLURM_ARRAY_TASK_ID/$1" \
    --out "$4/shard-$SLURM_ARRAY_TASK_ID" "${@:5}"
