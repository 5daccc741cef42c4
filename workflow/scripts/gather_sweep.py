"""Gather the numbers of a sweep's members into one dataset."""

from bnor_study.job import Job
from bnor._util.netcdf import read
from bnor_study.sweep_results import gathered

with Job(snakemake) as job:
    members = {folder: read(file) for folder, file in job.settings["members"].items()}
    job.save(gathered(job.settings["grid"], job.settings["si_units"], members))
