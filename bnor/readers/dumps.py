"""A LAMMPS dump of a crystal as a field with one point a cell, which is coarse-graining by the centre of mass:

    u_j(t) = sum_i m_i x_i(t) / sum_i m_i - X_j,    over the atoms i of the cell j

The X_j are evenly spaced. Atomic planes in place of cells would keep the optical branches, and a kernel would then
bridge the gap. The first frame assigns the atoms to cells, and lammpsio then reads one frame at a time.
"""

import gzip
import itertools
import re
import zlib
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from bnor._util.arrays import Array, spacing
from bnor._util.errors import InputError
from bnor._util.units import Units, converted
from bnor.readers.contents import Budget, Contents, Variable
from bnor.readers.hints import Hints
from bnor.readers.labels import Label

_HEADER_LINES = 13  # of a frame, with both of the optional items UNITS and TIME
_UNITS = {"real": Units("fs", "Å"), "metal": Units("ps", "Å"), "si": Units("s", "m"), "cgs": Units("s", "cm")}
_UNITS |= {"electron": Units("fs", "bohr"), "micro": Units("µs", "µm"), "nano": Units("ns", "nm")}
_TILTS = {"x": [0, 1], "y": [2], "z": []}  # of xy, xz and yz: those that slant the box's ends
_SIX_DIGITS = 1e-5  # relative: the coarsest rounding of LAMMPS's default format
_OF_A_DAMAGED_FILE = (OSError, EOFError, IndexError, ValueError, zlib.error)  # from gzip or lammpsio
_FEWEST_FRAMES = 4  # that an even grid needs
_FEWEST_CELLS = 5  # likewise, with one that may be split between the ends
# Of the widest gap between atoms along the axis: one that surely parts two planes, and one that may, in a hot crystal.
_WIDE_GAP, _NARROW_GAP = 0.5, 0.1
_UNEVEN = 0.1  # the deviation of the cells' spacing over its mean. Heat gives a third of that.
_ROUNDED = 0.01  # relative, by which a given period or dt may differ from the dump's


def is_dump(path: Path) -> bool:
    """Return whether a file starts as a text dump of LAMMPS does. It may be gzipped if its name ends in .gz."""
    try:
        with _opened(path) as file:
            return file.read(10) in ("ITEM: TIME", "ITEM: UNIT")
    except _OF_A_DAMAGED_FILE:
        return False


def _opened(path: Path) -> IO[str]:
    return gzip.open(path, "rt") if path.suffix == ".gz" else path.open()


def open_dump(path: Path, hints: Hints, budget: Budget) -> Iterator[Contents]:
    """Yield the displacement of each cell's centre of mass along the axis, with the crystal's mean density."""
    if hints.positions is not None or hints.channels:
        raise InputError("a dump's points are its cells; leave the settings positions and channels out")
    header = _header(path, hints.axis or "x")
    warnings: list[str] = []
    frames = _frames(_snapshots(path, header, warnings), header)
    first = next(frames)
    masses = _masses(first.snapshot, hints)
    cells, periods_in_a_cell = _cells(first.x, masses, first.snapshot.typeid, hints, header)
    steps, centres, last = _centres_of_mass(first, frames, cells, masses, budget)
    has_six_digits = all(float(f"{value:.6g}") == value for value in last.snapshot.position[:, 0])
    rounding = _SIX_DIGITS * np.abs(last.x).max()
    motion_in_a_frame = np.diff(centres, axis=0).std()
    if has_six_digits and rounding > motion_in_a_frame:
        warnings.append("its six digits are few for so small a motion; add: dump_modify 1 format float %.12g")

    numbers = np.arange(len(cells))
    sites = np.polyval(np.polyfit(numbers, centres[0], 1), numbers)
    origin = f"{len(cells)} cells of {cells.shape[1]} atoms along {header.axis}"
    x = _variable("x", header.units.x, sites, origin)
    displacement = _variable("displacement", header.units.x, centres - sites, "each cell's centre of mass")
    area = np.prod(np.delete(first.snapshot.box.high - first.snapshot.box.low, header.dimension))
    yield Contents(
        Path(path.name.removesuffix(".gz")).stem,
        [displacement, _time_axis(path, steps, hints, header), x],
        density=masses[cells[0]].sum() / (area * spacing(sites)),
        periods_in_a_cell=periods_in_a_cell,
        warnings=tuple(warnings),
    )


def _in_its_unit(setting: str, value: float | str, unit: str) -> float:
    try:
        return converted(value, unit)
    except ValueError:
        raise InputError(f"{setting} has a unit, but the dump states none; give a plain number") from None


def _variable(name: str, unit: str, values: Array, source: str) -> Variable:
    dims = ("time", "x") if values.ndim == 2 else (name,)
    return Variable(name, Label(name, name, unit), values.shape, lambda: values, source, dims=dims)


# The frames.


class _Header(NamedTuple):
    """What lammpsio does not tell of a dump. Its `schema` says which column holds what."""

    axis: str
    schema: dict[str, Any]
    is_scaled: bool
    boundaries: list[str]
    units: Units
    has_times: bool

    @property
    def dimension(self) -> int:
        return "xyz".index(self.axis)


def _header(path: Path, axis: str) -> _Header:
    with _opened(path) as file:
        text = "".join(itertools.islice(file, _HEADER_LINES))
    items = dict(re.findall(r"ITEM: (\w+)\s+(.*)", text))  # what follows each item's first word
    columns = items.get("ATOMS", "").split()
    positions = [name for name in (f"{axis}u", axis, f"{axis}su", f"{axis}s") if name in columns]
    if not positions or "id" not in columns:
        raise InputError(
            f"it has the columns {' '.join(columns)!r}, and needs each atom's id and its position along the setting "
            f"axis; run LAMMPS with: dump 1 all custom N FILE id type mass {axis}"
        )
    names = {"id": "id", "typeid": "type", "mass": "mass"}
    schema: dict[str, Any] = {key: columns.index(name) for key, name in names.items() if name in columns}
    # lammpsio wants three positions, and a dump may have only the one.
    schema["position"] = 3 * [columns.index(positions[0])]
    units = _UNITS.get(items.get("UNITS", "").strip(), Units())
    return _Header(axis, schema, "s" in positions[0], items["BOX"].split()[-3:], units, "TIME" in items)


class _Frame(NamedTuple):
    """One of lammpsio's snapshots, whose atoms are in the order of their ids, with their unwrapped positions `x`."""

    snapshot: Any
    x: Array


def _snapshots(path: Path, header: _Header, warnings: list[str]) -> Iterator[Any]:
    """Yield each step's snapshot once, though a restart repeats one. Add to the `warnings` if the file ends early."""
    import lammpsio

    last = None  # held back, since lammpsio would take a number that is cut short
    try:
        for snapshot in lammpsio.DumpFile(str(path), header.schema):
            if last is not None and snapshot.step != last.step:
                yield last
            last = snapshot
    except _OF_A_DAMAGED_FILE:
        if last is None:
            raise
        yield last
    else:
        if _ends_with_a_whole_line(path):
            yield last
            return
    warnings.append("it is cut short or damaged, and is read only as far as its frames are whole")


def _ends_with_a_whole_line(path: Path) -> bool:
    with _opened(path) as file:
        return deque(file, maxlen=1)[0].endswith("\n")


def _frames(snapshots: Iterator[Any], header: _Header) -> Iterator[_Frame]:
    """Yield the snapshots with their unwrapped positions. Refuse a tilted box, and any change of box or atoms."""
    before = None
    for snapshot in snapshots:
        box = snapshot.box
        length = (box.high - box.low)[header.dimension]
        x = snapshot.position[:, 0]
        if header.is_scaled:
            x = box.low[header.dimension] + length * x
        if box.tilt is not None and box.tilt[_TILTS[header.axis]].any():
            raise InputError(
                f"its box is tilted along {header.axis}; use a box whose ends are square to that axis"
            )
        if before:
            _refuse_changes(before.snapshot, snapshot, header)
            if header.boundaries[header.dimension] == "pp":
                x = x - length * np.round((x - before.x) / length)
        before = _Frame(snapshot, x)
        yield before


def _refuse_changes(before: Any, now: Any, header: _Header) -> None:
    if not np.array_equal(before.id, now.id):
        raise InputError(
            f"it loses or gains atoms at step {now.step}; dump a fixed group, none of whose atoms is lost"
        )
    # A shrink-wrapped box only follows its atoms.
    is_set = np.array([not set(flags) & set("sm") for flags in header.boundaries])
    moves = (before.box.low != now.box.low) | (before.box.high != now.box.high)
    if (moves & is_set).any() or not np.array_equal(before.box.tilt, now.box.tilt):
        raise InputError(
            f"its box changes at step {now.step}, as under a barostat, which moves the atoms as no wave does; let the "
            "box settle first, and then dump a run with fix nve"
        )


def _time_axis(path: Path, steps: Array, hints: Hints, header: _Header) -> Variable:
    """Return the time that the dump states for each of these steps, or else the steps as a mere counter."""
    if not header.has_times:
        return _variable("time", "steps", steps, f"ITEM: TIMESTEP ({steps[1] - steps[0]} steps a frame)")
    by_step: dict[int, float] = {}
    with _opened(path) as file:
        # The time's value is followed by the item TIMESTEP, and then by that one's value.
        stated = (list(itertools.islice(file, 3)) for line in file if line.rstrip() == "ITEM: TIME")
        while steps[-1] not in by_step:
            time, _, step = next(stated)
            by_step.setdefault(int(step), float(time))
    times = np.array([by_step[step] for step in steps])
    dt = hints.dt and _in_its_unit("dt", hints.dt, header.units.time)
    if dt and not np.allclose(np.diff(times), dt, rtol=_ROUNDED, atol=0):
        own = spacing(times)
        raise InputError(
            f"dt is not the time between its frames, which is {own:g} by its own times; leave dt out"
        )
    return _variable("time", header.units.time, times, "ITEM: TIME")


def _masses(snapshot: Any, hints: Hints) -> Array:
    """Return each atom's mass, from the setting or else from the dump."""
    if not hints.masses:
        if not snapshot.has_mass():
            raise InputError(
                "it has no column mass; give the setting masses, with one for each atom type from 1 on"
            )
        return snapshot.mass
    if not snapshot.has_typeid():
        raise InputError("it has no column type, by which the setting masses goes; dump type, or else mass")
    if (last := snapshot.typeid.max()) > len(hints.masses):
        raise InputError(
            f"it has atoms of type {last}; give the setting masses one for each type from 1 to {last}"
        )
    return np.array(hints.masses)[snapshot.typeid - 1]


# The cells.


def _cells(x: Array, masses: Array, types: Array, hints: Hints, header: _Header) -> tuple[Array, int]:
    """Return the atoms (cell, atom) of each whole cell of the given period, and how often the crystal repeats in one.

    Atoms are counted off in their order along the axis. So a rounded period or a passing wave moves none of them.
    """
    order = np.argsort(x, kind="stable")
    x = x[order]
    masses = masses[order]
    size, starts = _shortest_repeat(x, masses, types[order], header.axis)
    own = float(np.mean(x[size:] - x[:-size]))
    repeats = f"repeats every {own:.5g} along {header.axis}"
    if hints.period is None:
        raise InputError(
            f"it is a LAMMPS dump of a crystal that {repeats}; give that as period, and the dump as data"
        )
    period = _in_its_unit("period", hints.period, header.units.x)
    multiple = max(round(period / own), 1)
    size *= multiple
    if abs(period / (multiple * own) - 1) > _ROUNDED or len(x) < _FEWEST_CELLS * size:
        raise InputError(
            f"the period {period:g} does not fit the crystal, which {repeats}; give that, or change axis"
        )

    def inertia(start: int) -> float:
        cells = _counted_off(len(x), start, size)
        return float(np.mean(masses[cells] * (x[cells] - x[cells].mean(axis=1, keepdims=True)) ** 2))

    # The least inertia puts a heavy layer in the middle. At the band stop, a cell about a light one would not move.
    return order[_counted_off(len(x), min(starts, key=inertia), size)], multiple


def _counted_off(atoms: int, start: int, size: int) -> Array:
    """Return the indices (cell, atom) of all whole cells of `size` atoms, of which one begins at `start`."""
    return np.arange(start % size, atoms - size + 1, size)[:, None] + np.arange(size)


def _shortest_repeat(x: Array, masses: Array, types: Array, axis: str) -> tuple[int, Array]:
    """Return the fewest atoms after which a crystal in ascending `x` repeats, and those at which a cell may begin."""
    gaps = np.diff(x, prepend=-np.inf, append=np.inf)  # before each atom, and after the last
    widest = gaps[1:-1].max(initial=0)
    planes = 1 + np.flatnonzero(gaps[1:-1] > _WIDE_GAP * widest)  # the first atom of each
    running_sums = np.cumsum(np.pad([masses, types], ((0, 0), (1, 0))), axis=1)

    def repeats_after(size: int) -> bool:
        """Return whether so many atoms end in a gap and have the same sums, from whichever plane they begin."""
        starts = planes[planes + size <= len(x)]
        sums = running_sums[:, starts + size] - running_sums[:, starts]
        if np.any(gaps[starts + size] < _NARROW_GAP * widest) or not np.allclose(sums, sums[:, :1], atol=0):
            return False
        spacings = np.diff(x[_counted_off(len(x), planes[0], size)].mean(axis=1))
        return spacings.std() < _UNEVEN * spacings.mean()

    for plane in planes[1:]:
        size = int(plane - planes[0])
        if _FEWEST_CELLS * size <= len(x) and repeats_after(size):
            return size, planes[planes < plane]
    raise InputError(
        f"no period fits it, since its planes of atoms do not repeat {_FEWEST_CELLS} times along {axis} in type, mass "
        "and spacing; check the setting axis, and dump one perfect crystal, without walls, defects or a melt"
    )


def _centres_of_mass(
    first: _Frame, later: Iterator[_Frame], cells: Array, masses: Array, budget: Budget
) -> tuple[Array, Array, _Frame]:
    """Return the steps, the centres of mass (frame, cell) and the last frame. Refuse atoms that leave their cells."""
    weights = masses[cells] / masses[cells[0]].sum()
    narrowest = _NARROW_GAP * _gaps_between(first.x[cells]).mean()  # an atom that closes a gap has left
    steps = []
    centres = []
    for frame in itertools.chain([first], later):
        x = frame.x[cells]
        if not np.all(_gaps_between(x) > narrowest):
            moves = x - first.x[cells]
            atom = cells.flat[np.argmax(np.abs(moves - np.median(moves)))]
            raise InputError(
                f"atom {frame.snapshot.id[atom]} has left its cell by step {frame.snapshot.step}, as in diffusion or "
                "melting; lower the temperature or the load, or end the dump sooner"
            )
        steps.append(frame.snapshot.step)
        centres.append(np.vecdot(weights, x))
        budget.check(len(centres) * len(cells))
    _refuse_uneven_steps(np.array(steps))
    return np.array(steps), np.array(centres), frame


def _gaps_between(x: Array) -> Array:
    """Return the gaps between cells (cell, atom), and those to one more that is extrapolated beyond each end."""
    lows = np.append(x.min(axis=1), 2 * x[-1].min() - x[-2].min())
    highs = np.append(2 * x[0].max() - x[1].max(), x.max(axis=1))
    return lows - highs


def _refuse_uneven_steps(steps: Array) -> None:
    if len(steps) < _FEWEST_FRAMES:
        raise InputError(
            f"it has only {len(steps)} frame(s); dump a longer run into one file, or join the files with cat"
        )
    rises = np.diff(steps)
    if len(odd := np.flatnonzero((rises != np.median(rises)) | (rises < 0))):
        raise InputError(
            f"its step {steps[odd[0]]} is followed by {steps[odd[0] + 1]}, where frames are usually "
            f"{np.median(rises):g} steps apart; dump one run at even steps, or cut the file there"
        )
