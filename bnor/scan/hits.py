"""From scans to hits: their spectra on one grid of nodes, with one node in each cell, and their first band.

Any fixed mixture of a cell's points obeys the same kernel as each of them. The node is the mixture that holds the
most of the waves' energy: their first principal component. It averages the noise of all the cell's points. Their
covariance is found by the EM algorithm, since some may be missing. Here a `cell` is its (rows, columns) of points.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bnor._util.arrays import Array, spacing
from bnor._util.errors import InputError
from bnor._util.record_window import Window
from bnor.readers.scans import Scan
from bnor.scan.fk import Band, Periodicity, band_of, periodicity_of
from bnor.scan.spectra import Points, Spectra, first_motion, points_of, spectra_of, window_for

_FEWEST_SAMPLES = 64
_FEWEST_CELLS = 6  # along a side
_FEWEST_STEPS = 2  # in a period that the grid does not follow, for the cells to be interpolated
_IN_STEP = 0.02  # of a cell. A grid that slips less than this over the whole scan follows the cells.
_PERIODS_FOR_A_CELL = 12  # of a side. A longer window slows the fit, and its extra rows go unused.

_ALIASED = 0.85 * np.pi  # the phase between a uniform plate's points from which a wave meets its own alias
_NODE_PHASE = 0.75 * np.pi  # the phase between that plate's nodes, for its shortest wave
_FEWEST_NODES = 16  # along a side of a uniform plate, unless it has fewer points
_RESOLVED = 0.995  # of the peaks' power. The rest is not worth the cost of finer nodes.

_MOST_ROWS = 24  # from which the points' covariance is found
_EM_ROUNDS = 8
_MOSTLY_INSIDE = 0.6  # of a cell's points
_JITTER = 1e-7  # of the points' mean power: single precision
_WELL_FILLED = 4.0  # times the noise's power: the most that a cell's gaps may add to its node


@dataclass(frozen=True)
class Hit:
    """One hit, as it is fitted."""

    refuse: Callable[[str], InputError]  # makes an error that names the hit
    start: float  # the time at which its window opens
    points: Points  # which of the scan's points were left out
    first_motion: Array  # the place (x, y) that moved first, or NaN
    periodicity: Periodicity  # how the strength of its motion repeats over the scan
    band: Band  # the first band, whose peaks have their phases from node to node
    nodes: Spectra
    first_node: Array  # its place (x, y)
    size: Array  # a cell's sides (x, y)

    @property
    def first_moved(self) -> Array:
        """Return a mask (y, x) of the node nearest to the first motion, which is empty if that is not known."""
        moved = np.zeros_like(self.nodes.good)
        if np.isfinite(self.first_motion).all():
            nearest = np.round((self.first_motion - self.first_node) / self.size).astype(int)
            moved[tuple(np.clip(nearest[::-1], 0, np.subtract(moved.shape, 1)))] = True
        return moved

    def rows_up_to(self, high: float) -> Array:
        """Return the nodes' rows that have a signal, in unbroken runs. A run with no f-k peak is only louder noise."""
        rows = self.nodes.rows_between(self.band.low, high)
        runs = rows - np.arange(len(rows))  # the same number for consecutive rows
        has_a_peak = np.isin(self.nodes.omega[rows], self.band.peaks.omega)
        return rows[np.isin(runs, runs[has_a_peak])]


@dataclass(frozen=True)
class _Transformed:
    """A hit before it has nodes: as `measured`, and as `spectra` on a grid that has a whole `cell` in a period."""

    scan: Scan
    points: Points
    measured: Spectra
    spectra: Spectra
    cell: tuple[int, int]
    band: Band

    @cached_property
    def band_rows(self) -> Array:
        return self.spectra.rows_between(self.band.low, self.band.high)


def hits_of(scans: Sequence[Scan], period: Array | None, frequencies: Sequence[float]) -> list[Hit]:
    """Return each scan's hit. Without a `period` (x, y) the plate is uniform, and its shortest wave sets the cells."""
    steps = _steps(scans[0])
    if period is not None:
        _refuse_unfit(period, steps, scans[0])
    hits = [_transformed(scan, None if period is None else period / steps, frequencies) for scan in scans]
    strides = _strides(hits, steps) if period is None else np.ones(2, int)
    size = steps * strides if period is None else period
    cell = (hits[0].cell[0] * int(strides[1]), hits[0].cell[1] * int(strides[0]))
    centre = _centre_of_a_cell(hits[0], cell)

    def on_nodes(hit: _Transformed) -> Hit:
        scan = hit.scan
        window = hit.spectra.window
        nodes, first = _nodes(hit, cell, centre)
        measured = hit.measured.part(hit.band_rows)
        return Hit(
            refuse=scan.refuse,
            start=float(scan.time[window.first]),
            points=hit.points,
            first_motion=first_motion(scan, hit.points, window),
            periodicity=periodicity_of(measured, _steps(scan), hit.band.peaks, size / strides),
            band=hit.band.between_nodes(strides, _ALIASED),
            nodes=nodes,
            first_node=np.array([scan.x[0], scan.y[0]]) + first * size,
            size=size,
        )

    return [on_nodes(hit) for hit in hits]


def _steps(scan: Scan) -> Array:
    return np.array([spacing(scan.x), spacing(scan.y)])


def _refuse_unfit(period: Array, steps: Array, scan: Scan) -> None:
    for axis, length, step, count in zip("xy", period, steps, (len(scan.x), len(scan.y)), strict=True):
        if (count + 0.5) * step < _FEWEST_CELLS * length:
            raise InputError(
                f"period: the scan spans only {count * step / length:.2g} cells of {length:g} along {axis}, and "
                "that is too few; give the period in the scan's units, or scan at least 10 x 10 cells"
            )
        if length < _FEWEST_STEPS * step and not _is_whole(length / step, count):
            raise InputError(
                f"period: the points are {step:g} apart along {axis}, and a period of {length:g} needs one point at "
                f"the same place in every cell, or {_FEWEST_STEPS} or more in each; scan so, or leave period out to "
                "learn the long waves as those of a uniform plate"
            )


def _is_whole(steps: float, length: int) -> bool:
    """Return whether a period of so many `steps` stays in step with a line of `length` points."""
    return abs(round(steps) / steps - 1) * length / steps < _IN_STEP


def _transformed(scan: Scan, steps_in_a_period: Array | None, frequencies: Sequence[float]) -> _Transformed:
    """Return a scan's spectra and first band. `steps_in_a_period` is (x, y), or None for a uniform plate."""
    if len(scan.time) < _FEWEST_SAMPLES:
        count = len(scan.time)
        raise scan.refuse(f"it has {count} samples in time, and {_FEWEST_SAMPLES} are needed; record longer")
    points = points_of(scan)

    def under(window: Window) -> _Transformed:
        measured = spectra_of(scan, points, window, frequencies)
        if steps_in_a_period is None:
            spectra, cell = measured, (1, 1)
        else:
            spectra, cell = _in_whole_points(measured, steps_in_a_period)
        band = band_of(spectra, cell, _ALIASED if steps_in_a_period is None else np.pi)
        if band is None:
            cure = "hit harder" if np.isinf(frequencies[1]) else "widen `frequencies`, which are angular"
            raise scan.refuse(
                f"no travelling wave stands out of its noise at the frequencies from {frequencies[0]:g} to "
                f"{min(frequencies[1], np.pi / measured.dt):.4g}; look at it with `bnor inspect --plot`, check that "
                f"its axes are the right ones, or {cure}"
            )
        return _Transformed(scan, points, measured, spectra, cell, band)

    window = window_for(scan, points)
    found = under(window)
    cells = np.divide(found.spectra.good.shape, found.cell).max()
    longest = round(_PERIODS_FOR_A_CELL * cells * 2 * np.pi / found.band.high / spacing(scan.time))
    return under(replace(window, length=longest)) if _FEWEST_SAMPLES < longest < window.length / 2 else found


def _in_whole_points(spectra: Spectra, steps_in_a_period: Array) -> tuple[Spectra, tuple[int, int]]:
    """Return the spectra on a grid that has a whole number of points in a period, and that grid's cell."""
    counts = []
    for axis, steps in zip((-2, -1), steps_in_a_period[::-1], strict=True):
        length = spectra.good.shape[axis]
        if _is_whole(steps, length):
            counts.append(round(steps))
        else:
            counts.append(math.ceil(steps))
            spectra = _interpolated(spectra, axis, np.arange(0, length - 1, steps / counts[-1]))
    return spectra, (counts[0], counts[1])


def _interpolated(spectra: Spectra, axis: int, places: Array) -> Spectra:
    """Interpolate linearly along an axis. The errors change from point to point of a cell, and cancel in the node."""
    before = places.astype(int)
    share = np.expand_dims(places - before, tuple(range(axis + 1, 0))).astype(np.float32)
    good = spectra.good.take(before, axis) & spectra.good.take(before + 1, axis)

    def between(values: Array) -> Array:
        return good * ((1 - share) * values.take(before, axis) + share * values.take(before + 1, axis))

    return spectra.mapped(between, good)


def _strides(hits: Sequence[_Transformed], steps: Array) -> Array:
    """Return the points (x, y) between a uniform plate's nodes. Its shortest wave may go in any direction."""
    shortest = 1e-300  # as a wavenumber
    for hit in hits:
        wavenumbers = np.linalg.norm(hit.band.peaks.phases / steps, axis=1)
        resolved = np.quantile(wavenumbers, _RESOLVED, weights=hit.band.peaks.power, method="inverted_cdf")
        shortest = max(shortest, float(resolved))
    most = np.array(hits[0].points.good.shape[::-1]) // _FEWEST_NODES
    return np.maximum(np.minimum(_NODE_PHASE // (shortest * steps), most), 1).astype(int)


def _centre_of_a_cell(hit: _Transformed, cell: tuple[int, int]) -> tuple[int, int]:
    """Return the point (row, column) that moves most near the band's top, where a cell cut there would cancel."""
    values = hit.spectra.values[hit.band_rows]
    upper = _normalised_rows(values[2 * len(values) // 3 :])
    energy = _by_cell(np.sum(np.abs(upper) ** 2, axis=0), cell, (0, 0)).sum(axis=(0, 1))
    counts = _by_cell(hit.spectra.good, cell, (0, 0)).sum(axis=(0, 1))
    row, column = np.unravel_index(np.argmax(energy / np.maximum(counts, counts.max() / 2)), cell)
    return int(row), int(column)


def _nodes(hit: _Transformed, cell: tuple[int, int], centre: tuple[int, int]) -> tuple[Spectra, Array]:
    """Return the nodes' spectra, and the first node's place (x, y) in cells. The band's rows choose the mixture."""
    spectra = hit.spectra
    if cell == (1, 1):
        return spectra, np.zeros(2)
    # Points that are added before the first, so that each cell lies round its centre.
    added = ((cell[0] // 2 - centre[0]) % cell[0], (cell[1] // 2 - centre[1]) % cell[1])
    present = _by_cell(spectra.good, cell, added)
    in_band = spectra.values[hit.band_rows]
    some = _normalised_rows(in_band[:: 1 + len(in_band) // _MOST_ROWS])
    samples = _by_cell(np.concatenate([some.real, some.imag]), cell, added)
    count = math.prod(cell)
    weights = _weights(samples.reshape(len(samples), -1, count), present.reshape(-1, count))
    weights = weights.reshape(present.shape).astype(np.float32)

    # Only the cells that lie wholly within the scan, or nearly, so that all hits get the same.
    inside = _by_cell(np.ones_like(spectra.good), cell, added).mean(axis=-1) > _MOSTLY_INSIDE
    rows, columns = (slice(indices.min(), indices.max() + 1) for indices in np.nonzero(inside))
    nodes = spectra.mapped(
        lambda values: np.einsum("ryxp,yxp->ryx", _by_cell(values, cell, added), weights)[:, rows, columns],
        np.count_nonzero(weights[rows, columns], axis=-1) > 0,
    )
    first_centre = np.floor_divide(cell, 2) - np.array(added)  # in points, as (y, x)
    first_y, first_x = np.array([rows.start, columns.start]) + first_centre / cell
    return nodes, np.array([first_x, first_y])


def _normalised_rows(values: Array) -> Array:
    return values / np.linalg.norm(values, axis=(1, 2), keepdims=True)


def _by_cell(values: Array, cell: tuple[int, int], added: tuple[int, int]) -> Array:
    """Regroup (..., y, x) as (..., row of cells, column, point), with zeros where a cell reaches past the scan."""
    *others, height, width = values.shape
    margins = [(added[0], -(height + added[0]) % cell[0]), (added[1], -(width + added[1]) % cell[1])]
    padded = np.pad(values, [(0, 0)] * len(others) + margins)
    split = padded.reshape(*others, -1, cell[0], padded.shape[-1] // cell[1], cell[1]).swapaxes(-3, -2)
    return split.reshape(*split.shape[:-2], -1)


def _weights(samples: Array, present: Array) -> Array:
    """Return each node's weights (cell, point), from `samples` (sample, cell, point). Too many gaps make them 0."""
    solid = present.sum(axis=0) > present.sum(axis=0).max() / 2  # the other points lie in holes
    gaps = ~present[:, solid]
    covariance = _covariance(samples[..., solid].astype(float), gaps)
    powers, components = np.linalg.eigh(covariance)
    principal = components[:, -1]
    precision = np.linalg.inv(covariance)
    noise = np.quantile(powers, 0.25, method="lower")

    weights = np.zeros(present.shape)
    for cell, gap in enumerate(gaps):
        # A missing point is its expected value, given the cell's other points.
        spread = np.linalg.solve(precision[np.ix_(gap, gap)], principal[gap])
        if principal[gap] @ spread < _WELL_FILLED * noise and not gap.all():
            weights[cell, solid] = np.where(gap, 0, principal - spread @ precision[gap])
    fullest = np.argmax(present.sum(axis=0))
    if weights.any(axis=1).sum() < present[:, fullest].sum() / 2:  # then one point in each cell tells more
        return present * (np.arange(present.shape[1]) == fullest)
    return weights


def _covariance(samples: Array, gaps: Array) -> Array:
    """Return the covariance of a cell's points by the EM algorithm, where `gaps` (cell, point) are missing."""
    is_used = gaps.mean(axis=1) <= np.median(gaps.mean(axis=1))  # fuller cells settle it sooner
    gaps = gaps[is_used]
    filled = samples[:, is_used]
    means = filled.sum(axis=2) / np.maximum((~gaps).sum(axis=1), 1)
    filled = np.where(gaps, means[..., None], filled)
    of_the_gaps = np.zeros((gaps.shape[1],) * 2)
    for _ in range(_EM_ROUNDS):
        flat = filled.reshape(-1, gaps.shape[1])
        covariance = flat.T @ flat / len(flat) + of_the_gaps / len(gaps)
        covariance += _JITTER * np.mean(np.diag(covariance)) * np.eye(len(covariance))
        precision = np.linalg.inv(covariance)
        of_the_gaps[:] = 0
        for cell in np.flatnonzero(gaps.any(axis=1)):
            gap = gaps[cell]
            conditional = np.linalg.inv(precision[np.ix_(gap, gap)])
            filled[:, cell, gap] = -filled[:, cell, ~gap] @ precision[np.ix_(~gap, gap)] @ conditional
            of_the_gaps[np.ix_(gap, gap)] += conditional
    return covariance
