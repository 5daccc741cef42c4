"""The last lines of a run: each bar's band stop, any failed check, and where to look."""

import warnings
from pathlib import Path

import bnor
from bnor_study.config import Study

_MODELS = {"": "posterior.nc", ", lattice model": "lattice.nc"}


def closing_lines(study: Study) -> str:
    from bnor.api.model import headline  # here, since the Snakefile must not wait for xarray

    output = Path(study.config.output)
    lines = [""]
    for name in study.bars:
        found = [
            (kind, output / name / file) for kind, file in _MODELS.items() if (output / name / file).exists()
        ]
        for kind, file in found:
            with warnings.catch_warnings(action="ignore"):
                model = bnor.load(file)
            lines.append(f"{name}{kind if len(found) > 1 else ''}: {headline(model)}")
            lines += [
                f"  FAILED {key}: {check.message}" for key, check in model.checks.items() if not check.holds
            ]
    if (output / "summary.md").exists():
        return "\n".join([*lines, f"Read {output / 'summary.md'}, and look at {output / 'figures'}/"])
    return "\n".join([*lines, f"The results so far are in {output}/"])
