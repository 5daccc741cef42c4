"""Learn a plate's model from its scan."""

from pathlib import Path

from bnor_study.job import Job
from bnor.scan import ScanEntry
from bnor.scan.model import ScanModel, plate_groups

with Job(snakemake) as job:
    files = list(map(Path, job.settings["files"]))
    entry = job.setting("entry", ScanEntry)
    groups = plate_groups(files, entry, job.config["max_values"], job.settings["seed"])
    ScanModel(groups).write_kernel_table(job.output.table)
    job.save(groups)
