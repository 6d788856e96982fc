#!/bin/bash
# A long search that requeues itself until it is done:  sbatch construct.slurm spec.toml z.txt
#SBATCH --job-name=latgen
#SBATCH --cpus-per-task=4
#SBATCH --mem=8G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

spec=$1
vector=$2
checkpoint=$vector.checkpoint
before=$(cksum "$checkpoint" 2>/dev/null)

# Slurm signals only this shell, two minutes before the limit. A shell runs a trap at once only while
# it is in `wait`, so the search goes in the background.
latgen construct "$spec" -o "$vector" --checkpoint "$checkpoint" &
search=$!
trap 'kill -USR1 "$search"' USR1

wait "$search"
status=$?
if ((status > 128)); then
    # The trap cut the first wait short. This one lets the search save its checkpoint.
    wait "$search"
    status=$?
fi

if ((status == 128 + $(kill -l USR1))); then
    # A signal in the first minute says nothing about whether the time limit is long enough.
    if ((SECONDS > 60)) && [[ -n $before && $before == "$(cksum "$checkpoint")" ]]; then
        echo "This run added no component, and the next would not either. Ask for more time" >&2
        exit 1
    fi
    scontrol requeue "$SLURM_JOB_ID"
    exit
fi
exit "$status"
