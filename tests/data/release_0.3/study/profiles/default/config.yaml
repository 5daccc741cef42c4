# Snakemake reads this profile by itself.
rerun-incomplete: true  # after a kill, redo the jobs that were running
logger: bnor            # a few lines of progress; without it, Snakemake lists every job
