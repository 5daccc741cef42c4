"""Check a user's files, and store their training cases or their held-out ones."""

from pathlib import Path

from bnor_study.job import Job
from bnor.data import DataBar
from bnor.data_cases import import_cases
from bnor.store import CASES

with Job(snakemake) as job:
    files = list(map(Path, job.settings["files"]))
    training, held_out = import_cases(files, job.setting("entry", DataBar), job.config["max_values"])
    job.save(CASES.dataset(held_out if held_out and job.wildcards.part == "held_out" else training))
