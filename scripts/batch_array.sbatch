#!/bin/bash
# Solve problem files as a Slurm job array, each task on one GPU with its own share of the files.
#
#   sbatch scripts/batch_array.sbatch problems --out results --time-limit 600
#
# The arguments go to `sparseqp batch`. Submit from an environment where that command works, with the inputs and
# the results on a disk that the nodes share. Flags before the script's name override the lines below:
#
#   sbatch --array=0-31 --partition=gpu scripts/batch_array.sbatch problems --out results
#
# Submitting again, with an array of any size, resumes.
#
#SBATCH --job-name=sparseqp
#SBATCH --array=0-7
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --gres=gpu:1
#SBATCH --cpus-per-task=4
#SBATCH --mem=16G
#SBATCH --time=04:00:00
#SBATCH --output=sparseqp-%A-%a.log

set -euo pipefail

task=${SLURM_ARRAY_TASK_ID:?submit this script with sbatch, as a job array}
first=$SLURM_ARRAY_TASK_MIN
count=$SLURM_ARRAY_TASK_COUNT

if ((SLURM_ARRAY_TASK_MAX - first + 1 != count)); then
    echo "--array must be a range without gaps, such as 0-7" >&2
    exit 2
fi

# Slurm lists the task's GPUs in CUDA_VISIBLE_DEVICES. Start one worker for each, or one per core if there are none.
options=(--shard "$((task - first + 1))/$count")
if [[ ${CUDA_VISIBLE_DEVICES:-} =~ ^([0-9]|GPU-|MIG-) ]]; then
    IFS=, read -ra devices <<<"$CUDA_VISIBLE_DEVICES"
    numbers=0
    for ((gpu = 1; gpu < ${#devices[@]}; gpu++)); do numbers+=",$gpu"; done
    options+=(--gpus "$numbers")
fi

exec sparseqp batch "${options[@]}" "$@"
