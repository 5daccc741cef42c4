"""The numbers by which a sweep compares one member with the others."""

from bnor_study.job import Job
from bnor_study.sweep_results import measures, unseen_of

with Job(snakemake) as job:
    job.save(measures(job.settings["models"], unseen_of(job.settings["unseen"], job.config["max_values"])))
