"""Which of a file's arrays is the wave, and which are a bar's time, x and force.

Names and units tell them apart. Where a file has groups, a wave takes what lies nearest to it, and never what belongs
to another wave. An axis is a vector, or a scalar spacing such as `dt`.
"""

import numpy as np

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor.readers.axes import ROUNDING
from bnor.readers.contents import Budget, Contents, Variable
from bnor.readers.fields import Wave
from bnor.readers.hints import Hints, listed
from bnor.readers.labels import AXES, SIGNALS
from bnor.readers.tables import FEWEST_CHANNELS


def wave_in_arrays(contents: Contents, hints: Hints, budget: Budget) -> Wave:
    """Return a bar's wave in a file of arrays, with its coordinates and its force."""
    signal = signal_array(contents.variables, hints)
    budget.spend(signal.size)
    own = contents.beside(signal)
    # Coordinates also serve the groups below them, as in netCDF.
    above = [v for v in contents.variables if v not in own and signal.groups[: len(v.groups)] == v.groups]
    vectors = [v for v in own + above if v.size in signal.shape and v.rank <= 1]
    time, x = (_coordinate(contents, vectors, signal, quantity) for quantity in AXES)
    if time and not time.rank and hints.dt is None:
        _refuse_contradiction(time, "time", own + above, signal, hints.position_count or (x.size if x else 0))
    if x and not x.rank and hints.positions is None:
        _refuse_contradiction(x, "x", own + above, signal, time.size if time else 0)

    force = next((v for v in own if v.label.quantity == "force" and (v.rank > 1 or v.dims or v.flaw)), None)
    unused = [v for v in own if v not in (signal, force) and v.label.named in ("force", *SIGNALS) and v.rank]
    if not force:
        unused += [v for v in contents.variables if v.label.named == "force" and v.is_grid and v not in own]
    names = {v.name: _names(v) for v in reversed(vectors) if v.name in signal.dims and v is not time}
    if x and x.name in names and names[x.name].dtype.kind != "U":
        del names[x.name]  # positions are no names
    return Wave(signal, time, x, force, unused, names)


def signal_array(variables: list[Variable], hints: Hints) -> Variable:
    """Return the array that the setting `variable` names, or else the only one that can be the wave."""
    grids = [variable for variable in variables if variable.is_grid]
    if hints.variable:
        name = hints.variable.partition("(")[0].strip() if hints.axes else hints.variable
        choices = [[v for v in grids if name == v.path], [v for v in grids if name == v.name]]
        choices.append([v for v in grids if name == v.label.quantity])
    else:
        choices = [[v for v in grids if v.label.quantity == quantity] for quantity in SIGNALS]
        if not _wave_is_in_vectors(variables, grids):
            choices.append([v for v in grids if v.label.quantity in ("", "counter")])
    chosen = next(filter(None, choices), [])
    chosen = [v for v in chosen if v.path.lower() in SIGNALS] or chosen
    if len(chosen) == 1:
        chosen[0].refuse_if_flawed()
        return chosen[0]
    wanted = repr(hints.variable) if hints.variable else "displacement, velocity, acceleration or strain"
    problem = "more than one could be the wave" if chosen else f"no {wanted} over time and x"
    held = listed([f"{v.path} {v.shape}" for v in variables])
    cure = "name the array with the setting variable"
    if chosen:
        cure += ", or join the arrays into one if each holds some of the sensors"
    if sum(v.rank == 1 and v.label.named not in AXES for v in variables) > 1:
        cure += ", or list in the setting channels the vectors that hold one sensor each"
    raise InputError(f"it holds {held}: {problem}; {cure}")


def _wave_is_in_vectors(variables: list[Variable], grids: list[Variable]) -> bool:
    """Return whether vectors hold the wave, so that no array of another name, such as a mask, may be taken for it."""
    lengths = {length for grid in grids for length in grid.shape}
    vectors = [v for v in variables if v.label.family in SIGNALS and v.rank == 1 and v.size in lengths]
    return len(vectors) >= FEWEST_CHANNELS or any(v.name.lower() in ("u", *SIGNALS) for v in vectors)


def _coordinate(contents: Contents, near: list[Variable], signal: Variable, quantity: str) -> Variable | None:
    """Return the coordinate of a dimension, or else the only such vector in the nearest group, or else a spacing."""
    found = [v for v in near if v.label.named == quantity and v.label.quantity and v.rank]
    found = [v for v in found if v.name in signal.dims][:1] or [v for v in found if v.group == found[0].group]
    vector = found[0] if len(found) == 1 else None
    spacing = contents.spacing("dt" if quantity == "time" else "dx", signal)
    if vector and spacing and not signal.dims:
        is_overruled = spacing.group == signal.group != vector.group and not _steps_by(vector, spacing)
        if is_overruled or vector.label.quantity == "counter":
            return spacing
    return vector or spacing


def _refuse_contradiction(
    spacing: Variable, quantity: str, near: list[Variable], signal: Variable, other_length: int
) -> None:
    """Refuse a spacing that a vector contradicts: a solver's step is often saved beside sparser results."""
    lengths = set(signal.shape) - {other_length} or set(signal.shape)
    for vector in (v for v in near if v.rank == 1 and not v.flaw and v.label.quantity != "counter"):
        if vector.size in lengths:
            values = vector.values().ravel()
            ascends = values.dtype.kind in "fiu" and bool(np.all(values[1:] > values[:-1]))
            is_against = ascends and not _steps_by(vector, spacing)
        else:
            is_against = vector.label.quantity == quantity and vector.group == signal.group
        if is_against:
            setting = "dt" if quantity == "time" else "positions"
            raise InputError(
                f"{spacing.source} may not be the spacing of {signal.source} {signal.shape}, since it does not fit "
                f"{vector.source} {vector.shape}; give the setting {setting}"
            )


def _steps_by(vector: Variable, spacing: Variable) -> bool:
    return np.allclose(np.diff(vector.numbers().ravel()), spacing.numbers(), rtol=ROUNDING, atol=0)


def _names(coordinate: Variable) -> Array:
    names = coordinate.values().ravel().tolist()
    return np.array([name.decode(errors="replace") if isinstance(name, bytes) else name for name in names])
