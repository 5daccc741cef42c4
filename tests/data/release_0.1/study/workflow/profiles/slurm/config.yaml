# snakemake --profile workflow/profiles/slurm
executor: slurm
jobs: 32
retries: 2  # each asks for more memory and time; a chain goes on from its checkpoint
latency-wait: 60
local-cores: 1
# squeue works without SLURM's accounting. It needs MinJobAge of 120 s or more; with less, use sacct.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5

# Your account and partition go here, or on the command line:
#   --default-resources slurm_account=NAME slurm_partition=NAME
# default-resources:
#   slurm_account: NAME
#   slurm_partition: NAME
