#!/bin/bash
# More workers for a coordinator that is already running. They may come and go at any time.
#
#   sbatch --array=1-100 --mem-per-cpu=1G deploy/workers.sbatch DIR/access.json [worker's flags]
#
# HYPERMATCH names the binary, if it is not on the PATH. Memory has no default here, since Slurm
# would refuse --mem beside it.
#
#SBATCH --job-name=hypermatch-workers
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -eu

# With `exec` the worker is the batch process, so Slurm's SIGUSR1 reaches it.
exec "${HYPERMATCH:-hypermatch}" worker --workers "${SLURM_CPUS_PER_TASK:-1}" "$@"
