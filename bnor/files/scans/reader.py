"""From a user's files or datasets to scans, all on one grid and in one set of units."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bnor.files.contents import Budget, Contents
from bnor.files.fields import OVERLOAD, ROUNDING
from bnor.files.formats import Source, contents_of
from bnor.files.hints import Hints
from bnor.files.reader import blaming, blaming_its_sheet, refuse_a_needless_sheet
from bnor.files.scans import in_arrays, in_rows
from bnor.files.scans.scan import Samples, Scan, on_an_even_grid
from bnor.files.waves import refuse_decibels, taken
from bnor.support.arrays import Array, spacing
from bnor.support.errors import InputError
from bnor.support.quantities import factor
from bnor.support.units import Units


def is_a_scan(path: Path, hints: Hints, max_values: int) -> bool:
    """Whether the settings or the file say so."""
    if hints.spacing is not None or "y" in hints.axes:
        return True
    if hints.positions is not None or hints.channels:
        return False
    with blaming(f"{path}: "):
        for contents in contents_of(path, hints, Budget(max_values)):
            return in_arrays.has_a_grid(contents) or in_rows.has_a_grid(contents)
    return False


def read_scans(sources: Sequence[Source], hints: Hints, max_values: int) -> list[Scan]:
    """One for each hit, in the first one's units. Names that clash get their position in front."""
    budget = Budget(max_values)
    scans: list[Scan] = []
    for source in sources:
        path = source if isinstance(source, Path) else Path("dataset")
        with blaming(f"{path}: "):
            for contents in contents_of(source, hints, budget):
                with blaming_its_sheet(contents):
                    for samples in _samples(contents, hints, budget):
                        scans += _gridded(samples, contents, str(path), budget)
    counts = Counter(scan.name for scan in scans)
    scans = [
        replace(scan, name=f"{n}:{scan.name}") if counts[scan.name] > 1 else scan
        for n, scan in enumerate(scans)
    ]
    return [_like(scans[0], scan) for scan in scans]


def _samples(contents: Contents, hints: Hints, budget: Budget) -> list[Samples]:
    refuse_a_needless_sheet(contents, hints)
    if any(variable.is_grid for variable in contents.variables):
        return [in_arrays.samples_in_arrays(contents, hints, budget)]
    return in_rows.samples_in_rows(contents, hints, budget)


def _gridded(samples: Samples, contents: Contents, file: str, budget: Budget) -> Iterator[Scan]:
    label = samples.signal.label
    refuse_decibels(samples.signal)
    time, level = on_an_even_grid("time", samples.time)
    y, row = on_an_even_grid("y", samples.y)
    x, column = on_an_even_grid("x", samples.x)
    if len(lost := np.setdiff1d(np.arange(len(time)), level)):
        raise InputError(
            f"it has no samples at the time {time[lost[0]]:g}; fill the gap, or end the scan before it"
        )
    shape = (len(time), len(y), len(x))
    budget.spend(max(len(samples.values) * np.prod(shape, dtype=float) - samples.values.size, 0))
    y = _converted(y, samples.y.unit, samples.x.unit, "y")
    units = Units(
        samples.time.unit, samples.x.unit or samples.y.unit, label.unit, label.signal or "displacement"
    )
    sources = {"time": samples.time, "y": samples.y, "x": samples.x}
    notes = [taken(name, axis.source, axis.unit) for name, axis in sources.items()]
    notes.append(taken(label.signal or "the wave", samples.signal.source, label.unit))

    numbered = [str(number) for number in range(len(samples.values))]
    names = samples.hits or (numbered if len(numbered) > 1 else [contents.name])
    for name, measured in zip(names, samples.values, strict=True):
        values = np.full(shape, np.nan)
        values[level, row, column] = measured
        if np.any(np.isfinite(measured) & (values[level, row, column] != measured)):
            raise InputError(
                "two values differ at one time and point; tell the hits apart by a column named hit, or keep "
                "one in each file"
            )
        values[~(np.abs(values) < OVERLOAD)] = np.nan
        yield Scan(file, name, time, y, x, values, units, tuple(notes), samples.warnings + contents.warnings)


def _converted(values: Array, unit: str, wanted: str, what: str) -> Array:
    try:
        return values * factor(unit, wanted) if unit and wanted and unit != wanted else values
    except ValueError as error:
        raise InputError(f"{what}: {error}; correct one of the units") from None


def _like(first: Scan, scan: Scan) -> Scan:
    """Each hit has an amplitude of its own, so the signals' units do not matter."""
    with blaming(f"{scan.file}: "):
        time = _converted(scan.time, scan.units.time, first.units.time, "time")
        y = _converted(scan.y, scan.units.x, first.units.x, "y")
        x = _converted(scan.x, scan.units.x, first.units.x, "x")
    for own, wanted in ((y, first.y), (x, first.x)):
        if len(own) != len(wanted) or np.abs(own - wanted).max() > ROUNDING * spacing(wanted):
            raise scan.refuse(
                f"its points are not those of {first.file}; give all hits one grid, with NaN where one was not "
                "measured, or fit each as a plate of its own"
            )
    return replace(
        scan, time=time, y=first.y, x=first.x, units=first.units._replace(signal=scan.units.signal)
    )
