"""Which of a file's arrays is the wave, and which are its time, x and force."""

import numpy as np

from bnor.files.contents import Budget, Contents, Variable
from bnor.files.hints import Hints, listed
from bnor.files.labels import SIGNALS
from bnor.files.waves import Wave
from bnor.support.arrays import Array
from bnor.support.errors import InputError


def wave_in_arrays(contents: Contents, hints: Hints, budget: Budget) -> Wave:
    signal = _signal(contents.variables, hints)
    if signal.flaw:
        raise InputError(f"{signal.source} {signal.flaw}")
    budget.spend(signal.size)
    own = contents.beside(signal)
    # Coordinates also serve the groups below them, as in netCDF.
    above = [v for v in contents.variables if v not in own and signal.groups[: len(v.groups)] == v.groups]
    vectors = [v for v in own + above if v.size in signal.shape and v.rank <= 1]
    time = _coordinate(vectors, signal, "time") or contents.spacing("dt", signal)
    x = _coordinate(vectors, signal, "x") or contents.spacing("dx", signal)
    force = next((v for v in own if v.label.quantity == "force" and (v.rank > 1 or v.dims or v.flaw)), None)
    unused = [v for v in own if v not in (signal, force) and v.label.named in ("force", *SIGNALS) and v.rank]
    names = {v.name: _names(v) for v in reversed(vectors) if v.name in signal.dims and v is not time}
    if x and x.name in names and names[x.name].dtype.kind != "U":
        del names[x.name]  # positions are no names
    return Wave(signal, time, x, force, unused, names)


def _signal(variables: list[Variable], hints: Hints) -> Variable:
    grids = [variable for variable in variables if variable.is_grid]
    if hints.variable:
        name = hints.variable.partition("(")[0].strip() if hints.axes else hints.variable
        choices = [[v for v in grids if name == v.path], [v for v in grids if name == v.name]]
        choices.append([v for v in grids if name == v.label.quantity])
    else:
        choices = [[v for v in grids if v.label.quantity == quantity] for quantity in SIGNALS]
        # An array of another name is not taken beside a vector that is named as the wave.
        lengths = {length for grid in grids for length in grid.shape}
        vectors = [v for v in variables if v.label.family in SIGNALS and v.rank == 1 and v.size in lengths]
        choices.append([v for v in grids if not v.label.quantity and not vectors])
    chosen = next(filter(None, choices), [])
    chosen = [v for v in chosen if v.path.lower() in SIGNALS] or chosen
    if len(chosen) == 1:
        return chosen[0]
    wanted = repr(hints.variable) if hints.variable else "displacement, velocity, acceleration or strain"
    problem = "more than one could be the wave" if chosen else f"no {wanted} over time and x"
    held = listed([f"{v.path} {v.shape}" for v in variables])
    raise InputError(
        f"it holds {held}: {problem}; name the array with the setting variable, or list channels"
    )


def _coordinate(vectors: list[Variable], signal: Variable, quantity: str) -> Variable | None:
    """The one that is a dimension of the signal, or else the only one in the nearest group that has any."""
    found = [v for v in vectors if v.label.named == quantity and v.label.quantity and v.rank]
    found = [v for v in found if v.name in signal.dims][:1] or [v for v in found if v.group == found[0].group]
    return found[0] if len(found) == 1 else None


def _names(coordinate: Variable) -> Array:
    names = coordinate.values().ravel().tolist()
    return np.array([name.decode(errors="replace") if isinstance(name, bytes) else name for name in names])
