"""Copy a run's summary, numbers and PNG figures to the reference folder."""

import shutil
from pathlib import Path

from bnor_study.job import Job
from bnor._util.files import atomic
from bnor_study.verify import agrees_with, read_metrics

with Job(snakemake) as job:
    reference = Path(job.settings["reference"])
    results = Path(job.input.metrics).parent
    metrics = read_metrics(Path(job.input.metrics))
    sources = [job.input.metrics, *job.input.files, *job.input.sensitivity, *job.input.standings]
    # Trials vouch for the numbers beside them. Left beside other numbers, they would pass for those numbers' trials.
    standings = reference / "standings.json"
    numbers = {name: metrics[name] for name in job.settings["paper_bars"]}
    if (
        standings.exists()
        and not job.input.standings
        and not agrees_with(reference / "metrics.json", numbers)
    ):
        outdated = standings.replace(standings.with_suffix(".outdated"))
        job.log.warning(
            "%s is of other numbers, and is now %s; `sensitivity` makes it again", standings, outdated.name
        )
    for source in map(Path, sources):
        with atomic(reference / source.relative_to(results)) as partial:
            shutil.copyfile(source, partial)
    job.log.info("copied %d files to %s", len(sources), reference)
