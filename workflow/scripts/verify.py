"""Compare this run's numbers with the reference run's, and fail on a real difference."""

import json
from pathlib import Path

from bnor_study.job import Job
from bnor._util.errors import InputError
from bnor_study.verify import differences

with Job(snakemake) as job:
    path = Path(job.settings["reference"]) / "metrics.json"
    try:
        reference = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        cure = "`snakemake --cores 1 reference` writes it"
        raise InputError(f"reference: {path} cannot be read ({error}); {cure}") from None
    if found := list(differences(json.loads(Path(job.input.metrics).read_bytes()), reference)):
        raise InputError("\n  ".join([f"{len(found)} numbers differ from {path}:", *found]))
    print(f"bnor: all {sum(map(len, reference.values()))} numbers agree with {path}")
