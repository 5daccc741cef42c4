"""Check a user's records, and store them."""

from pathlib import Path

from bnor.settings.measured import import_records
from bnor.settings.schema import RecordsBar
from bnor.store.records import records_dataset
from bnor_study.job import Job

with Job() as job:
    files = list(map(Path, job.input))
    bar = job.setting("bar", RecordsBar)
    job.save(records_dataset(import_records(files, bar, job.config["max_values"])))
