"""Check a user's files, and make the refined fit to them, and its kernel as a table."""

from pathlib import Path

from bnor_study.job import Job
from bnor.data import DataBar
from bnor.data_cases import read_data, refine_data
from bnor.model import RefinedPosterior

with Job(snakemake) as job:
    files = list(map(Path, job.settings["files"]))
    data = read_data(files, job.setting("entry", DataBar), job.config["max_values"])
    groups = {"refined": refine_data(data, job.settings["seed"])}
    RefinedPosterior(groups).write_kernel_table(job.output.table)
    job.save(groups)
