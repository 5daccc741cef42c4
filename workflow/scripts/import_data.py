"""Check a user's files, and store their training cases or their held-out ones."""

from pathlib import Path

from bnor.settings.measured import import_cases
from bnor.settings.schema import DataBar
from bnor.store.cases import cases_dataset
from bnor_study.job import Job

with Job() as job:
    training, held_out = import_cases(
        list(map(Path, job.input)), job.setting("bar", DataBar), job.config["max_values"]
    )
    job.save(cases_dataset(held_out if held_out and job.wildcards.part == "held_out" else training))
