"""Check a user's files, and store their training cases or their held-out ones."""

from pathlib import Path

from _job import Job

from bnor.config.schema import DataBar
from bnor.io.cases import cases_dataset
from bnor.io.user.importing import import_cases

with Job() as job:
    files, bar = [Path(file) for file in job.input], job.setting("bar", DataBar)
    training, held_out, density = import_cases(files, bar, job.snakemake.config["max_values"])
    cases = held_out if job.wildcards.part == "held_out" else training
    assert cases is not None
    noise = (
        "noisy, so the starts and collars are denoised" if cases.denoised is not None else "no noise found"
    )
    job.log.info(
        "%d cases, dx %g, dt %g, density %g; %s", len(cases.names), cases.dx, cases.dt, density, noise
    )
    job.save(cases_dataset(cases, density=density))
