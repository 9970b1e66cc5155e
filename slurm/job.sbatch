#!/bin/bash
# Runs an hpcmc job, and requeues itself before each time limit until the job is complete.
#
#     sbatch slurm/job.sbatch JOB [OUT [further options of hpcmc run]]
#
# ---- Site settings ------------------------------------------------------------------------------------------
#SBATCH --job-name=hpcmc
#SBATCH --ntasks=2
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
##SBATCH --partition=... --account=... --mem-per-cpu=1G

# module load python openmpi
hpcmc=${HPCMC:-hpcmc}                                      # the command, as in ~/venv/bin/hpcmc
read -ra launcher <<<"${HPCMC_LAUNCHER:-srun --mpi=pmi2}"  # Open MPI: srun --mpi=pmix, or mpirun
most_requeues=${HPCMC_MOST_REQUEUES:-100}
# -------------------------------------------------------------------------------------------------------------

say() { printf 'job.sbatch: %s\n' "$1" >&2; }
fail() { say "$1"; exit "$2"; }
checkpoints() { find "$out/" -name '*.h5' -printf '%P %T@\n' 2>/dev/null | sort; }

[ $# -ge 1 ] || fail "no job file given; use: sbatch job.sbatch JOB [OUT]" 2
job=$1 name=${1##*/}
out=${2:-results/${name%.*}}
[[ $out == /* ]] || out=./$out  # so that no name is taken for an option
before=$(checkpoints)

# The launcher runs in the background, as bash handles no signal while it waits for a foreground command.
# Only USR1 is passed on, since launchers answer TERM by killing the ranks.
child='' cancelled=''
pass_on() { say "$1; asking for a checkpoint"; [ -z "$child" ] || kill -USR1 "$child" 2>/dev/null; }
trap 'pass_on "the time limit is near"' USR1
trap 'cancelled=yes; pass_on "cancelled"' TERM
"${launcher[@]}" "$hpcmc" run --out="$out" "${@:3}" -- "$job" &
child=$!
while kill -0 "$child" 2>/dev/null; do wait "$child"; done
wait "$child"
status=$?

[ "$status" -ne 0 ] || exit 0
[ "$status" -eq 75 ] || fail "hpcmc failed with exit code $status, so the job is not requeued" "$status"
[ -z "$cancelled" ] || exit 75
[ "$(checkpoints)" != "$before" ] || fail "no progress in this allocation, so the job is not requeued; raise --time" 1
[ "${SLURM_RESTART_COUNT:-0}" -lt "$most_requeues" ] || fail "requeued $most_requeues times; submit again to go on" 75
say "requeueing"
scontrol requeue "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}" ||
    fail "this site refused to requeue; submit again to go on" 75
