"""Copy a run's summary, numbers and PNG figures to the reference folder."""

import shutil
from pathlib import Path

from bnor_study.job import Job
from bnor._util.files import atomic

with Job(snakemake) as job:
    reference = Path(job.settings["reference"])
    sources = [*job.input.files, *job.input.sensitivity, *job.input.standings]
    for source in map(Path, sources):
        with atomic(reference / source.relative_to(job.config["output"])) as partial:
            shutil.copyfile(source, partial)
    job.log.info("copied %d files to %s", len(sources), reference)
