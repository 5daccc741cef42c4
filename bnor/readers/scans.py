"""From a user's files or datasets to scans, all on one grid and in one set of units."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path

import numpy as np

from bnor._util.arrays import Array, spacing
from bnor._util.errors import InputError
from bnor._util.units import Units, factor, is_like, is_unit, short_name, split_quantity
from bnor.readers.arrays import signal_array
from bnor.readers.axes import Axis, times
from bnor.readers.contents import Budget, Contents, Variable
from bnor.readers.fields import OVERLOAD, ROUNDING, refuse_decibels, taken
from bnor.readers.formats import Source, contents_of
from bnor.readers.hints import Hints, listed
from bnor.readers.labels import Label, label_of
from bnor.readers.reader import blaming, blaming_its_sheet, refuse_a_needless_sheet
from bnor.readers.tables import distinct_rows, signal_column, time_column

# One hit on a grid of points, and the step from a file's coordinates to that grid.


_ONE_LINE = 0.15  # of the widest gap. Coordinates that are closer belong to one line of the grid.
_FEWEST_LINES = 4
_LEAST_FILLED = 0.5  # of the grid's lines. With fewer, the points are scattered.


@dataclass(frozen=True)
class Scan:
    """`values` are (time, y, x) on even, ascending axes, with NaN where nothing was measured."""

    file: str
    name: str
    time: Array
    y: Array
    x: Array
    values: Array
    units: Units
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def refuse(self, problem: str) -> InputError:
        return InputError(f"{self.file}, hit {self.name!r}: {problem}")


@dataclass(frozen=True)
class Samples:
    """What a file holds. `values` are (hit, ...), and the coordinates' values can be broadcast to the rest."""

    signal: Variable
    values: Array
    time: Axis
    y: Axis
    x: Axis
    hits: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def names_hits(name: str) -> bool:
    """As "hit", "Shot No." or "run_id" do."""
    return bool(
        re.fullmatch(r"(hit|shot|case|run|impact)s?[ _]*(id|no\.?|nr\.?|number|index|#)?", name.strip(), re.I)
    )


def axis_named(label: Label) -> tuple[str, str]:
    """Which of "time", "x" and "y" a name stands for, if any, and its unit."""
    if label.quantity == "time":
        return "time", label.unit
    words = label.text.lower().replace("_", " ").replace("(", " ").replace("[", " ").replace("/", " ").split()
    for axis in ("y", "x"):
        if axis in words[:2] and label.quantity in ("", "x"):  # as in "y (mm)", "y_mm" or "position y"
            as_x = label_of("x" + label.text[label.text.lower().index(axis) + 1 :])
            if as_x.quantity == "x" or label.quantity == "x":
                return axis, label.unit or as_x.unit
            if words[0] in ("pos", "position", "coordinate", "coord"):
                return axis, label.unit
    return "", ""


def line_numbers(values: Array) -> Array:
    """Each value's line of the grid, from 0. Values may be rounded, and whole lines may be missing."""
    distinct, place = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    if not len(gaps):
        return place
    # The widest gap that is usual: a missing strip must not merge the lines beside it.
    widest = np.sort(gaps)[-min(_FEWEST_LINES - 1, len(gaps))]
    line = np.cumsum(np.append(0, gaps > _ONE_LINE * widest))
    steps = np.diff(np.bincount(line, distinct) / np.bincount(line))
    numbers = np.cumsum(
        np.append(0, np.maximum(np.round(steps / np.quantile(steps, 0.5, method="lower")), 1))
    )
    return numbers[line].astype(int)[place].reshape(values.shape)


def on_an_even_grid(name: str, coordinate: Axis) -> tuple[Array, Array]:
    """The grid, and each value's index in it."""
    if not np.isfinite(coordinate.values).all():
        raise InputError(
            f"a value of {name} is missing or NaN in {coordinate.source}; fill it in or remove it"
        )
    distinct, place = np.unique(coordinate.values, return_inverse=True)
    numbers = line_numbers(distinct)
    if (lines := len(np.unique(numbers))) < _FEWEST_LINES:
        raise InputError(
            f"{name} has only {lines} values in {coordinate.source}; a scan is a grid over time, y and x, "
            "so give a line of points as records"
        )
    offsets = distinct - distinct[0]
    centred = numbers - numbers.mean()
    step = centred @ offsets / (centred @ centred)  # of the line that fits best
    start = np.mean(offsets - step * numbers)
    if (
        np.abs(offsets - start - step * numbers).max() >= ROUNDING * step
        or lines < _LEAST_FILLED * numbers[-1]
    ):
        raise InputError(
            f"the {name} grid of {coordinate.source} is uneven; interpolate onto an even grid, or, if the values are "
            f"merely rounded, give the setting {'dt' if name == 'time' else 'spacing'}"
        )
    grid = distinct[0] + start + step * np.arange(numbers[-1] + 1)
    return grid, numbers[place].reshape(coordinate.values.shape)


# A scan's x or y, from its file or from the setting `spacing`.


def lengths(axis: str, coordinate: Variable | None, count: int, hints: Hints) -> Axis:
    """Of `count` points. The `coordinate` has a value for each, or is the step between them."""
    unit = (axis_named(coordinate.label)[1] or coordinate.label.unit) if coordinate else ""
    given = coordinate.numbers().ravel() if coordinate else np.ones(1)
    if hints.spacing is not None:
        step, own_unit = split_quantity(hints.spacing[0 if axis == "x" else -1])
        # The file's values then only say in which order the lines come.
        lines = line_numbers(given) if len(given) > 1 and np.isfinite(given).all() else np.arange(count)
        return Axis(float(step) * lines, short_name(own_unit) or unit, "the setting spacing")
    if coordinate is None or (is_unit(unit) and not is_like(unit, "m")):
        problem = f"{coordinate.source} is no length" if coordinate else f"{axis} has no numeric coordinate"
        raise InputError(f"{problem}, so the distance between points is not known; give the setting spacing")
    return Axis(given if coordinate.rank else given * np.arange(count), unit, coordinate.source)


# A scan in a file of arrays: which axis is time, which y and which x.


_AXES = ("time", "y", "x")
_Y_FIRST = (
    "the axes of {name} have no names, and nothing tells x from y, so y is taken to come before x; "
    "if it does not, name them in order, as in variable: {name}(time, x, y)"
)


def arrays_have_a_grid(contents: Contents) -> bool:
    """Whether it has an array of three axes or more, with a y along one of them. A bar's cases are none."""
    has_a_step = any(variable.label.text == "dy" for variable in contents.variables)
    vectors = [v for v in contents.variables if v.rank in (1, 2) and axis_named(v.label)[0] == "y"]
    for cube in (variable for variable in contents.variables if variable.rank > 2):
        dims = [dim for dim, size in zip(cube.dims, cube.shape, strict=False) if size > 1]
        is_named = any(axis_named(label_of(dim))[0] == "y" for dim in dims)
        is_spanned = any(set(v.dims) <= set(dims) and set(v.shape) & set(cube.shape) - {1} for v in vectors)
        if is_named or is_spanned or (has_a_step and not dims):
            return True
    return False


def samples_in_arrays(contents: Contents, hints: Hints, budget: Budget) -> Samples:
    cubes = [v for v in contents.variables if v.rank > 2 and not axis_named(v.label)[0]]
    signal = signal_array(cubes or contents.variables, hints)
    if signal.flaw:
        raise InputError(f"{signal.source} {signal.flaw}")
    dims = hints.axes or signal.dims
    if not signal.size or signal.rank not in (3, 4) or len(dims) not in (0, len(signal.shape)):
        raise InputError(
            f"{signal.source} has the shape {signal.shape}, but a scan has the axes time, y and x, and perhaps one "
            "of hits; save one component so, and name each axis once"
        )
    budget.spend(signal.size)
    own = contents.beside(signal)
    found = {axis: _coordinate(axis, own, signal) for axis in _AXES}
    order, warnings = _order(signal, dims, found, _is_x_first(own))
    further = [dims[axis] for axis in order[:-3] if dims and signal.shape[axis] > 1]
    if further and not names_hits(further[0]):
        raise InputError(
            f"{signal.source} has the further axis {further[0]!r}; select one component along it, or name it hit "
            "if it counts hits"
        )
    values = signal.numbers().transpose(order)
    levels, rows, columns = values.shape[-3:]

    def spaced(axis: str) -> Variable | None:
        return found[axis] or contents.spacing(f"d{axis[0]}", signal)

    time = times(spaced("time"), levels, hints)
    x = lengths("x", spaced("x"), columns, hints)
    lone_dx = None if found["x"] else spaced("x")  # which serves both axes
    y = lengths("y", spaced("y") or lone_dx, rows, hints)
    return Samples(
        signal,
        values.reshape(-1, levels, rows, columns),
        time._replace(values=time.values[:, None, None]),
        y._replace(values=y.values[:, None]),
        x,
        _hits(own, further),
        warnings,
    )


def _coordinate(axis: str, near: list[Variable], signal: Variable) -> Variable | None:
    """The nearest one. It may be a matrix, as meshgrid makes it."""
    for variable in near:
        if axis_named(variable.label)[0] == axis and variable.rank in (1, 2) and not variable.flaw:
            vector = variable if variable.rank == 1 else _along_its_change(variable)
            if vector.size not in signal.shape:
                raise InputError(
                    f"{vector.source} has {vector.size} values, which fits no axis of {signal.source} "
                    f"{signal.shape}; correct it or remove it"
                )
            return vector
    return None


def _is_x_first(near: list[Variable]) -> bool | None:
    """Whether a matrix of x changes down its rows, as ndgrid makes it. None if there is no such matrix."""
    for variable in near:
        if axis_named(variable.label)[0] == "x" and variable.rank == 2 and not variable.flaw:
            return _changes_down(variable.numbers().squeeze())
    return None


def _changes_down(matrix: Array) -> bool:
    return bool(np.ptp(matrix[0]) < np.ptp(matrix[:, 0]))


def _along_its_change(matrix: Variable) -> Variable:
    values = matrix.numbers().squeeze()
    if _changes_down(values):
        values = values.T
    if not np.ptp(values, axis=0).max() < np.ptp(values[0]) / values.shape[1] / 4:  # a quarter of a step
        raise InputError(
            f"{matrix.source} changes along both of its axes; turn the coordinates so that they follow the grid"
        )
    return Variable(matrix.name, matrix.label, values.shape[1:], lambda: values.mean(axis=0), matrix.source)


def _order(
    signal: Variable, dims: tuple[str, ...], found: dict[str, Variable | None], is_x_first: bool | None
) -> tuple[list[int], tuple[str, ...]]:
    """The signal's other axes, then those of time, y and x; and a warning if x and y could be swapped."""
    long = [axis for axis, size in enumerate(signal.shape) if size > 1]

    def candidates(name: str) -> list[int]:
        vector = found[name]
        named = [axis for axis, dim in enumerate(dims) if axis_named(label_of(dim))[0] == name]
        shared = [axis for axis, dim in enumerate(dims) if vector and (dim,) == vector.dims]
        if named and vector and vector.size != signal.shape[named[0]]:
            raise InputError(
                f"{vector.source} has {vector.size} values, but the axis {name} of {signal.source} "
                f"{signal.shape} has {signal.shape[named[0]]}; correct the order in the setting variable"
            )
        return named or shared or [axis for axis in long if not vector or vector.size == signal.shape[axis]]

    time, y, x = map(candidates, _AXES)
    if len(time) > 1 and not found["time"]:  # then only the first axis will do, and only if it is the longest
        time = [long[0]] if signal.shape[long[0]] > max(signal.shape[axis] for axis in long[1:]) else []
    choices = [each for each in permutations(long, 3) if each[0] in time and each[1] in y and each[2] in x]
    is_xy_open = len(choices) == 2 and choices[0] == (choices[1][0], choices[1][2], choices[1][1])
    if len(choices) != 1 and not is_xy_open:
        names = "hit, time, y, x" if len(long) > 3 else "time, y, x"
        raise InputError(
            f"which axis of {signal.source} {signal.shape} is time, which y and which x cannot be told; name its "
            f"axes in order, as in variable: {signal.path}({names})"
        )
    chosen = choices[-1] if is_x_first else choices[0]
    order = [axis for axis in range(len(signal.shape)) if axis not in chosen] + list(chosen)
    return order, (_Y_FIRST.format(name=signal.path),) if is_xy_open and is_x_first is None else ()


def _hits(near: list[Variable], dims: list[str]) -> tuple[str, ...]:
    names = next((v for v in near if v.name in dims and v.rank == 1 and not v.flaw), None)
    return tuple(map(str, names.values().tolist())) if names else ()


# A scan in a long table, with one row for each time and point, and perhaps each hit.


def rows_have_a_grid(contents: Contents) -> bool:
    """Whether it has a column of y, and more rows than its times and x alone would give."""
    time, y, x = _coordinates(contents.columns)
    if not (time and y and x) or len(contents.columns) < 4:
        return False
    return len(np.unique(time.values())) * len(np.unique(x.values())) < y.size and np.ptp(y.numbers()) > 0


def samples_in_rows(contents: Contents, hints: Hints, budget: Budget) -> list[Samples]:
    """One for each hit."""
    columns = contents.columns
    time, y, x = _coordinates(columns)
    if not (time and y and x) or len(columns) < 4:
        raise InputError(
            f"it holds {listed([repr(column.name) for column in columns])}, but a scan is an array over time, y and "
            "x, or a table with columns of those names and one for the wave"
        )
    hit = next((column for column in columns if names_hits(column.name)), None)
    others = [column for column in columns if column not in (time, y, x, hit)]
    signal = others[0] if len(others) == 1 and not hints.variable else signal_column(others, hints)
    budget.spend(signal.size)

    first_rows, level = distinct_rows(time)
    clock = replace(time, shape=first_rows.shape, load=lambda: time.values().flat[first_rows])
    levels = times(clock, len(first_rows), hints)
    axes = (
        levels._replace(values=levels.values[level]),
        lengths("y", y, signal.size, hints),
        lengths("x", x, signal.size, hints),
    )
    values = signal.numbers().ravel()
    hit_rows, numbers = distinct_rows(hit) if hit else (np.zeros(1, int), np.zeros(signal.size))
    found = []
    for number, first_row in enumerate(hit_rows):
        name = f"{hit.values().flat[first_row]:g}" if hit else contents.name
        rows = numbers == number
        at_time, at_y, at_x = (axis._replace(values=axis.values[rows]) for axis in axes)
        found.append(Samples(signal, values[None, rows], at_time, at_y, at_x, hits=(name,)))
    return found


def _coordinates(columns: list[Variable]) -> tuple[Variable | None, Variable | None, Variable | None]:
    y, x = (next((v for v in columns if axis_named(v.label)[0] == axis), None) for axis in ("y", "x"))
    return time_column(columns), y, x


# From a user's files or datasets to scans, all on one grid and in one set of units.


def is_a_scan(path: Path, hints: Hints, max_values: int) -> bool:
    """Whether the settings or the file say so."""
    if hints.spacing is not None or "y" in hints.axes:
        return True
    if hints.positions is not None or hints.channels:
        return False
    with blaming(f"{path}: "):
        for contents in contents_of(path, hints, Budget(max_values)):
            return arrays_have_a_grid(contents) or rows_have_a_grid(contents)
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
        return [samples_in_arrays(contents, hints, budget)]
    return samples_in_rows(contents, hints, budget)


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
