"""The last lines of a run: each bar's band stop, any failed check, and where to look."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import bnor
from bnor._util.receipts import Receipt, changed
from bnor.io.layout import MODEL_FILES
from bnor_study.config import Study
from bnor_study.settings_files import is_this_runs

_MOST_NAMED = 12  # files on one line, which is about all that a bar's folder has


def closing_lines(study: Study) -> str:
    """Return what a run prints at its end: any stale files, the results, and where to read more."""
    output = study.results
    lines = ["", *_lines_of_stale_files(study)]
    lines += [line for name in study.reported(study.bars) for line in _lines_of_bar(study, name)]
    lines += [line for name in study.sweeps for line in _lines_of_sweep(name, output / name / "sweep.nc")]
    if is_this_runs(output / "summary.md"):
        return "\n".join([*lines, f"Read {output / 'summary.md'}, and look at {output / 'figures'}/"])
    return "\n".join([*lines, f"The results so far are in {output}/"])


def _lines_of_stale_files(study: Study) -> Iterator[str]:
    """Yield a line for each folder with files that this run did not need, and whose sources have changed."""
    for name in (*study.reported(study.bars), "figures"):
        folder = study.results / name
        receipts = {file.name: Receipt.of(file) for file in sorted(folder.glob("[!.]*"))}
        stale = [file for file, receipt in receipts.items() if receipt and changed(folder, receipt.sources)]
        if stale:
            more = f" and {len(stale) - _MOST_NAMED} more" if len(stale) > _MOST_NAMED else ""
            yield f"OUT OF DATE in {folder}/: {', '.join(stale[:_MOST_NAMED])}{more}"


def _lines_of_bar(study: Study, name: str) -> Iterator[str]:
    models = [kind.model for kind in study.outlines[name]]
    for model, file_name in MODEL_FILES.items():
        file = study.results / name / file_name
        if model in models and is_this_runs(file):
            yield from _lines_of_model(name if model == models[0] else f"{name}, {model} model", file)
        elif model not in models and file.exists():
            yield f"{name}: {file} is LEFT OVER from other settings, and bnor.load may take it; remove it"


def _lines_of_sweep(name: str, file: Path) -> Iterator[str]:
    from bnor._util.netcdf import read  # here, since the Snakefile must not wait for xarray
    from bnor_study.reports.sweep import overview

    if is_this_runs(file):
        size, verdict = overview(read(file))
        yield f"{name}: {size}, in {file}; checks: {verdict}"


def _lines_of_model(label: str, file: Path) -> Iterator[str]:
    from bnor.base import headline  # here, since the Snakefile must not wait for xarray

    try:
        with warnings.catch_warnings(action="ignore"):
            model = bnor.load(file)
    except bnor.InputError as error:
        yield f"{label}: {error}"
        return
    yield f"{label}: {headline(model)}"
    yield from (f"  FAILED {key}: {check.message}" for key, check in model.checks.items() if not check.holds)
