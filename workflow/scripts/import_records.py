"""Check a user's records, and store them."""

from pathlib import Path

from bnor_study.job import Job
from bnor.bars.records.records import import_records
from bnor.bars.records.settings import RecordsBar
from bnor.bars.records.store import records_dataset

with Job(snakemake) as job:
    files = list(map(Path, job.settings["files"]))
    records = import_records(files, job.setting("entry", RecordsBar), job.config["max_values"])
    job.save(records_dataset(records))
