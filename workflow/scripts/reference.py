"""Copy a run's summary, numbers and PNG figures to the reference folder."""

import shutil
from pathlib import Path

from bnor.store.atomic import atomic
from bnor_study.job import Job

with Job() as job:
    for source in map(Path, job.input):
        with atomic(Path(job.settings["reference"]) / source.relative_to(job.settings["output"])) as partial:
            shutil.copyfile(source, partial)
    job.log.info("copied %d files to %s", len(job.input), job.settings["reference"])
