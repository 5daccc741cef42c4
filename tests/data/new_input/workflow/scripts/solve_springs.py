from bnor.springs import Springs, model_groups
from bnor_study.job import Job

with Job(snakemake) as job:  # noqa: F821
    job.save(model_groups(job.setting("entry", Springs)))
