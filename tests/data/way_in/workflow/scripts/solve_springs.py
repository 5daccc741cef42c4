from bnor.springs.settings import Springs
from bnor.springs.stages import model_groups
from bnor_study.job import Job

with Job(snakemake) as job:  # noqa: F821
    job.save(model_groups(job.setting("entry", Springs)))
