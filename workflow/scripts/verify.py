"""Compare this run's numbers with the reference run's, and fail on a real difference."""

import json
from pathlib import Path

from bnor_study.job import Job
from bnor._util.errors import InputError
from bnor_study.verify import differences, read_metrics

with Job(snakemake) as job:
    path = Path(job.settings["reference"]) / "metrics.json"
    reference = read_metrics(path)
    if found := list(differences(json.loads(Path(job.input.metrics).read_bytes()), reference)):
        raise InputError("\n  ".join([f"{len(found)} numbers differ from {path}:", *found]))
    print(f"bnor: all {sum(map(len, reference.values()))} numbers agree with {path}")
