"""Refit a bar under one other reading of the paper."""

from bnor_study.job import Job
from bnor_study.sensitivity import refit
from bnor_study.variants import Variant

with Job(snakemake) as job:
    job.save(refit(job.setting("variant", Variant)))
