#!/bin/bash
# Workers as a Slurm job array. The arguments are those of `delfi work`:
#
#     export DELFID_URL=http://server:8750 DELFID_TOKEN_FILE=$HOME/.delfid.token
#     sbatch --array=1-64 examples/worker.sbatch line examples/line.py:simulate
#
# A worker leaves after ten idle minutes. Two minutes before its time is up, Slurm sends it SIGTERM,
# and it hands back the tasks that it has not finished.
#SBATCH --job-name=delfi
#SBATCH --ntasks=1
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@120

# exec, so that the signal reaches the worker and not this shell.
exec delfi work --idle 600 --slots "${SLURM_CPUS_PER_TASK:-1}" "$@"
