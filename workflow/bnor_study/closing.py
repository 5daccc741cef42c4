"""The last lines of a run: each bar's band stop, any failed check, and where to look."""

import warnings
from pathlib import Path

import bnor
from bnor.ways.table import MODEL_FILES
from bnor_study.config import Study


def closing_lines(study: Study) -> str:
    from bnor.ways.model import headline  # here, since the Snakefile must not wait for xarray

    output = Path(study.config.output)
    lines = [""]
    for name, ways in study.outlines.items():
        for place, way in enumerate(ways):
            if not (file := output / name / MODEL_FILES[way.model]).exists():
                continue
            with warnings.catch_warnings(action="ignore"):
                model = bnor.load(file)
            label = f"{name}, {way.model} model" if place else name
            lines.append(f"{label}: {headline(model)}")
            lines += [
                f"  FAILED {key}: {check.message}" for key, check in model.checks.items() if not check.holds
            ]
    if (output / "summary.md").exists():
        return "\n".join([*lines, f"Read {output / 'summary.md'}, and look at {output / 'figures'}/"])
    return "\n".join([*lines, f"The results so far are in {output}/"])
