# snakemake --profile workflow/profiles/slurm
executor: slurm
jobs: 32
retries: 2  # each asks for more memory and time, and a chain goes on from its checkpoint. A refusal is final
latency-wait: 60
local-cores: 1

# Your account and partition go here, or on the command line:
#   --default-resources slurm_account=NAME slurm_partition=NAME
# default-resources:
#   slurm_account: NAME
#   slurm_partition: NAME
