"""Compare this run's numbers with the reference run's, and fail on a real difference."""

import json
from pathlib import Path

from bnor.support.errors import InputError
from bnor_study.job import Job
from bnor_study.report.verify import differences

with Job() as job:
    path = Path(job.settings["reference"]) / "metrics.json"
    try:
        reference = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(
            f"reference: {path} cannot be read ({error}); `snakemake --cores 1 reference` writes it"
        ) from None
    if found := list(differences(json.loads(Path(job.input[0]).read_bytes()), reference)):
        raise InputError(
            f"{len(found)} numbers differ from {path}:" + "".join(f"\n  {line}" for line in found)
        )
    print(f"bnor: all {sum(map(len, reference.values()))} numbers agree with {path}")
