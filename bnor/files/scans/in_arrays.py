"""A scan in a file of arrays: which axis is time, which y and which x."""

from itertools import permutations

import numpy as np

from bnor.files.arrays import signal_array
from bnor.files.axes import times
from bnor.files.contents import Budget, Contents, Variable
from bnor.files.hints import Hints
from bnor.files.labels import label_of
from bnor.files.scans.lengths import lengths
from bnor.files.scans.scan import Samples, axis_named, names_hits
from bnor.support.arrays import Array
from bnor.support.errors import InputError

_AXES = ("time", "y", "x")
_Y_FIRST = (
    "the axes of {name} have no names, and nothing tells x from y, so y is taken to come before x; "
    "if it does not, name them in order, as in variable: {name}(time, x, y)"
)


def has_a_grid(contents: Contents) -> bool:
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
