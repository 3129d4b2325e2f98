#!/bin/sh
# Denoise a tree of images as a job array, each task taking one shard.
#
#   sbatch examples/job-array.sh INPUT OUTPUT [OPTION...]
#   sh examples/job-array.sh INPUT OUTPUT [OPTION...]      without Slurm
#
# After a time-out or a lost node, submit it again: finished files are skipped.
#
#SBATCH --job-name=fuels
#SBATCH --array=1-16
#SBATCH --cpus-per-task=4
#SBATCH --mem=4G
#SBATCH --time=02:00:00
set -eu

if [ $# -lt 2 ]; then
  echo "usage: job-array.sh INPUT OUTPUT [OPTION...]" >&2
  exit 2
fi
input=$1 output=$2
shift 2

# Set TASKS to the whole array's size when submitting only some of its tasks.
tasks=${TASKS:-${SLURM_ARRAY_TASK_COUNT:-4}}
mkdir -p "$output"
status=0
for task in ${SLURM_ARRAY_TASK_ID:-$(seq "$tasks")}; do
  fuels denoise -r "$input" -o "$output" --shard "$task/$tasks" --update --json "$@" \
    >>"$output/shard-$task.jsonl" || status=$?
done
exit "$status"
