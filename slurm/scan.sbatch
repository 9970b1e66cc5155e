#!/bin/bash
# Runs one job file at several sizes, as a job array whose indices are the numbers of particles.
#
#     sbatch --array=24-48:6 slurm/scan.sbatch JOB [OUT [further options of hpcmc run]]
#
# Each size gets the folder OUT/size-N, and `hpcmc report OUT` reads them all.
#
# ---- Site settings; modules and the launcher are set in job.sbatch --------------------------------------------
#SBATCH --job-name=hpcmc-scan
#SBATCH --ntasks=2
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
##SBATCH --partition=... --account=... --mem-per-cpu=1G

# SLURM runs a copy of this file, so ask it where the original is: job.sbatch stands beside that.
original=$(scontrol show job "$SLURM_JOB_ID" | sed -n 's|^ *Command=\(.*\)/scan\.sbatch.*|\1|p' | head -n 1)
job_script=${HPCMC_JOB_SCRIPT:-$original/job.sbatch}
# ---------------------------------------------------------------------------------------------------------------

if [ $# -lt 1 ] || [ -z "${SLURM_ARRAY_TASK_ID:-}" ] || [ ! -f "$job_script" ]; then
    echo "scan.sbatch: use sbatch --array=SIZES scan.sbatch JOB [OUT], with job.sbatch beside it" >&2
    exit 2
fi
name=${1##*/} size=$SLURM_ARRAY_TASK_ID
exec bash "$job_script" "$1" "${2:-results/${name%.*}}/size-$size" --set "state.particles=$size" "${@:3}"
