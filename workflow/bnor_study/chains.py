"""Where a chain's job keeps its checkpoint, and what the checkpoint must match."""

import json
from pathlib import Path

from bnor.store.checkpoint import Checkpoints, digest
from bnor_study.job import Job


def checkpoints_of(job: Job, *, data: str, fit: str) -> Checkpoints:
    """`data` and `fit` are digests of what the chain's density is made from."""
    settings = digest(json.dumps([job.settings["sampler"], job.settings["seed"], int(job.wildcards.chain)]))
    return Checkpoints(
        Path(job.output[0]).with_suffix(".checkpoint"),  # not an output, which a failed job would lose
        {"settings": settings, "data": data, "fit": fit, "code": job.settings["code"]},
        job.config["mcmc"]["checkpoint_seconds"],
    )
