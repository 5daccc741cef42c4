# snakemake --profile workflow/profiles/slurm
executor: slurm
jobs: 32
retries: 2  # each asks for more memory and time; a chain goes on from its checkpoint
latency-wait: 60
local-cores: 1
# squeue works without SLURM's accounting. With a MinJobAge below 120 s the plugin turns to sacct by itself,
# but only at its own interval of 40 s between checks: do not shorten that.
slurm-status-command: squeue

# Your account and partition go here, or on the command line:
#   --default-resources slurm_account=NAME slurm_partition=NAME
# default-resources:
#   slurm_account: NAME
#   slurm_partition: NAME
