"""From scans to hits on one grid of nodes, each with its band."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bnor._util.arrays import Array, spacing
from bnor._util.errors import InputError
from bnor._util.laplace import Window
from bnor.readers.scans import Scan
from bnor.scan.fk import Band, Repeats, band_of, repeats_of
from bnor.scan.spectra import Points, Spectra, first_motion, points_of, spectra_of, window_for

# From all the points of a fine scan to one node in each cell.
#
# Any fixed mixture of a cell's points obeys the same kernel as each of them. The node is the mixture that holds the
# most of the waves' energy: their first principal component. It averages the noise of all the cell's points.


# Of a cell. A grid that drifts less than this from the cells, over the whole scan, follows them.
_IN_STEP = 0.02
_MOST_ROWS = 24  # from which the points' covariance is found
_ROUNDS = 8  # of filling the gaps and finding the covariance
_MOSTLY_INSIDE = 0.6  # of a cell's points
_JITTER = 1e-7  # of the points' mean power: single precision
_WELL_FILLED = 4.0  # times the noise's power: the most that a cell's gaps may add to its node


def in_whole_points(spectra: Spectra, steps_in_a_period: Array) -> tuple[Spectra, tuple[int, int]]:
    """On a grid with whole (rows, columns) of points in a cell. `steps_in_a_period` is (x, y)."""
    counts = []
    for axis, steps in zip((-2, -1), steps_in_a_period[::-1], strict=True):
        length = spectra.good.shape[axis]
        if is_whole(steps, length):
            counts.append(round(steps))
        else:
            counts.append(math.ceil(steps))
            spectra = _interpolated(spectra, axis, np.arange(0, length - 1, steps / counts[-1]))
    return spectra, (counts[0], counts[1])


def is_whole(steps: float, length: int) -> bool:
    """Whether a period of so many `steps` follows a line of `length` points."""
    return abs(round(steps) / steps - 1) * length / steps < _IN_STEP


def _interpolated(spectra: Spectra, axis: int, places: Array) -> Spectra:
    """Linearly. Its errors change from point to point of a cell, and cancel in the node."""
    before = places.astype(int)
    share = np.expand_dims(places - before, tuple(range(axis + 1, 0))).astype(np.float32)
    good = spectra.good.take(before, axis) & spectra.good.take(before + 1, axis)
    return spectra.mapped(
        lambda values: (
            good * ((1 - share) * values.take(before, axis) + share * values.take(before + 1, axis))
        ),
        good,
    )


def centre_of_a_cell(spectra: Spectra, cell: tuple[int, int]) -> tuple[int, int]:
    """The point (row, column) that moves most in the upper rows. A cell that is cut there would cancel at the top."""
    upper = _equalised(spectra.values[2 * len(spectra.s) // 3 :])
    energy = _by_cell(np.sum(np.abs(upper) ** 2, axis=0), cell, (0, 0)).sum(axis=(0, 1))
    counts = _by_cell(spectra.good, cell, (0, 0)).sum(axis=(0, 1))
    row, column = np.unravel_index(np.argmax(energy / np.maximum(counts, counts.max() / 2)), cell)
    return int(row), int(column)


def nodes_of(
    spectra: Spectra, band: Spectra, cell: tuple[int, int], centre: tuple[int, int]
) -> tuple[Spectra, Array]:
    """With the first node's place (x, y), in cells from the first point. The rows of the `band` choose the mixture."""
    if cell == (1, 1):
        return spectra, np.zeros(2)
    # Points that are added before the first, so that each cell lies round its centre.
    added = ((cell[0] // 2 - centre[0]) % cell[0], (cell[1] // 2 - centre[1]) % cell[1])
    present = _by_cell(spectra.good, cell, added)
    some = _equalised(band.values[:: 1 + len(band.s) // _MOST_ROWS])
    samples = _by_cell(np.concatenate([some.real, some.imag]), cell, added)
    weights = _weights(
        samples.reshape(len(samples), -1, present.shape[-1]), present.reshape(-1, present.shape[-1])
    )
    weights = weights.reshape(present.shape).astype(np.float32)

    good = np.count_nonzero(weights, axis=-1) > 0
    # Only the cells that lie wholly within the scan, or nearly, so that all hits get the same.
    inside = _by_cell(np.ones_like(spectra.good), cell, added).mean(axis=-1) > _MOSTLY_INSIDE
    rows = _span(inside.any(axis=1))
    columns = _span(inside.any(axis=0))
    nodes = spectra.mapped(
        lambda values: np.einsum("ryxp,yxp->ryx", _by_cell(values, cell, added), weights)[:, rows, columns],
        good[rows, columns],
    )
    first_centre = np.floor_divide(cell, 2) - np.array(added)  # in points, as (y, x)
    first_y, first_x = np.array([rows.start, columns.start]) + first_centre / cell
    return nodes, np.array([first_x, first_y])


def _span(mask: Array) -> slice:
    marked = np.flatnonzero(mask)
    return slice(marked[0], marked[-1] + 1)


def _equalised(values: Array) -> Array:
    """So that every row counts alike."""
    return values / np.linalg.norm(values, axis=(1, 2), keepdims=True)


def _by_cell(values: Array, cell: tuple[int, int], added: tuple[int, int]) -> Array:
    """(..., row, column, point) from (..., y, x), with zeros where a cell reaches past the scan."""
    *others, height, width = values.shape
    margins = [
        (n, -(length + n) % side) for length, n, side in zip((height, width), added, cell, strict=True)
    ]
    padded = np.pad(values, [(0, 0)] * len(others) + margins)
    split = padded.reshape(*others, -1, cell[0], padded.shape[-1] // cell[1], cell[1]).swapaxes(-3, -2)
    return split.reshape(*split.shape[:-2], -1)


def _weights(samples: Array, present: Array) -> Array:
    """(cell, point), from `samples` (sample, cell, point). They are 0 in a cell that lacks too many points."""
    solid = present.sum(axis=0) > present.sum(axis=0).max() / 2  # the other points lie in holes
    gaps = ~present[:, solid]
    covariance = _covariance(samples[..., solid].astype(float), gaps)
    powers, patterns = np.linalg.eigh(covariance)
    pattern = patterns[:, -1]
    precision = np.linalg.inv(covariance)
    noise = np.quantile(powers, 0.25, method="lower")

    weights = np.zeros(present.shape)
    for cell, gap in enumerate(gaps):
        # A missing point is its expected value, given the cell's other points.
        spread = np.linalg.solve(precision[np.ix_(gap, gap)], pattern[gap])
        if pattern[gap] @ spread < _WELL_FILLED * noise and not gap.all():
            weights[cell, solid] = np.where(gap, 0, pattern - spread @ precision[gap])
    fullest = np.argmax(present.sum(axis=0))
    if weights.any(axis=1).sum() < present[:, fullest].sum() / 2:  # then one point in each cell tells more
        return present * (np.arange(present.shape[1]) == fullest)
    return weights


def _covariance(samples: Array, gaps: Array) -> Array:
    """That of a cell's points, by expectation and maximisation. `gaps` are (cell, point)."""
    is_used = gaps.mean(axis=1) <= np.median(gaps.mean(axis=1))  # fuller cells settle it sooner
    gaps = gaps[is_used]
    filled = samples[:, is_used]
    means = filled.sum(axis=2) / np.maximum((~gaps).sum(axis=1), 1)
    filled = np.where(gaps, means[..., None], filled)
    unknown = np.zeros((gaps.shape[1],) * 2)
    for _ in range(_ROUNDS):
        flat = filled.reshape(-1, gaps.shape[1])
        covariance = flat.T @ flat / len(flat) + unknown / len(gaps)
        covariance += _JITTER * np.mean(np.diag(covariance)) * np.eye(len(covariance))
        precision = np.linalg.inv(covariance)
        unknown[:] = 0
        for cell in np.flatnonzero(gaps.any(axis=1)):
            gap = gaps[cell]
            left = np.linalg.inv(precision[np.ix_(gap, gap)])
            filled[:, cell, gap] = -filled[:, cell, ~gap] @ precision[np.ix_(~gap, gap)] @ left
            unknown[np.ix_(gap, gap)] += left
    return covariance


# From scans to hits on one grid of nodes, each with its band.


_FEWEST_SAMPLES = 64
_FEWEST_CELLS = 6  # along a side
_FEWEST_STEPS = 2  # in a period that the grid does not follow, for the cells to be interpolated
# The phase between the points of a uniform plate from which a wave meets its own alias.
_ALIASED = 0.85 * np.pi
_NODE_PHASE = 0.75 * np.pi  # that between its nodes, for its shortest wave
_FEWEST_NODES = 16  # along a side of a uniform plate, unless it has fewer points
_STRONG = 0.995  # of the peaks' power. The rest is not worth finer nodes, whose cost grows with their number.
# Of a side. A longer window makes the fit slow to settle, and its extra rows go unused.
_PERIODS_FOR_A_CELL = 12


@dataclass(frozen=True)
class Hit:
    """One hit, as it is fitted.

    Args:
        name: Its own.
        refuse: Makes an error that names it.
        start: The time at which its window opens.
        points: Which of them were left out.
        first_motion: The place (x, y).
        repeats: How the strength of its motion repeats over the scan.
        band: With its peaks' phases between the nodes.
        nodes: Their spectra.
        first_node: Its place (x, y).
        size: That of a cell, as (x, y).
    """

    name: str
    refuse: Callable[[str], InputError]
    start: float
    points: Points
    first_motion: Array
    repeats: Repeats
    band: Band
    nodes: Spectra
    first_node: Array
    size: Array

    @property
    def first_moved(self) -> Array:
        """Which of the nodes (y, x) is nearest to the first motion. None is, if that is not known."""
        moved = np.zeros_like(self.nodes.good)
        if np.isfinite(self.first_motion).all():
            nearest = np.round((self.first_motion - self.first_node) / self.size).astype(int)
            moved[tuple(np.clip(nearest[::-1], 0, np.subtract(moved.shape, 1)))] = True
        return moved


@dataclass(frozen=True)
class _Transformed:
    """`cell` is the (rows, columns) of `spectra`'s points in a period, and the `band`'s phases are between those."""

    scan: Scan
    points: Points
    measured: Spectra
    spectra: Spectra
    cell: tuple[int, int]
    band: Band

    def within_the_band(self, spectra: Spectra) -> Spectra:
        low, high = np.searchsorted(spectra.omega, [self.band.low, self.band.high])
        return spectra.rows(slice(low, high + 1))


def hits_of(scans: Sequence[Scan], period: Array | None) -> list[Hit]:
    """`period` is (x, y). Without it the plate is uniform, and gets cells that suit its shortest wave."""
    steps = np.array([spacing(scans[0].x), spacing(scans[0].y)])
    if period is not None:
        _refuse_unfit(period, steps, scans[0])
    hits = [_transformed(scan, None if period is None else period / steps) for scan in scans]
    strides = _strides(hits) if period is None else np.ones(2, int)
    size = steps * strides if period is None else period
    cell = (hits[0].cell[0] * int(strides[1]), hits[0].cell[1] * int(strides[0]))
    centre = centre_of_a_cell(hits[0].within_the_band(hits[0].spectra), cell)
    return [_on_nodes(hit, cell, centre, strides, size) for hit in hits]


def _refuse_unfit(period: Array, steps: Array, scan: Scan) -> None:
    for axis, length, step, count in zip("xy", period, steps, (len(scan.x), len(scan.y)), strict=True):
        if (count + 0.5) * step < _FEWEST_CELLS * length:
            raise InputError(
                f"period: the scan spans only {count * step / length:.2g} cells of {length:g} along {axis}, and "
                "that is too few; give the period in the scan's units, or scan at least 10 x 10 cells"
            )
        if length < _FEWEST_STEPS * step and not is_whole(length / step, count):
            raise InputError(
                f"period: the points are {step:g} apart along {axis}, and a period of {length:g} needs one point at "
                f"the same place in every cell, or {_FEWEST_STEPS} or more in each; scan so, or leave period out to "
                "learn the long waves as those of a uniform plate"
            )


def _transformed(scan: Scan, steps_in_a_period: Array | None) -> _Transformed:
    """`steps_in_a_period` is (x, y), or None for a uniform plate."""
    if len(scan.time) < _FEWEST_SAMPLES:
        raise scan.refuse(
            f"it has {len(scan.time)} samples in time, and {_FEWEST_SAMPLES} are needed; record longer"
        )
    points = points_of(scan)

    def under(window: Window) -> _Transformed:
        measured = spectra_of(scan, points, window)
        spectra, cell = in_whole_points(
            measured, np.ones(2) if steps_in_a_period is None else steps_in_a_period
        )
        band = band_of(spectra, cell, _ALIASED if steps_in_a_period is None else np.pi)
        if band is None:
            raise scan.refuse(
                "no travelling wave stands out of its noise over a range of frequencies; look at it with "
                "`bnor inspect --plot`, check that its axes are the right ones, or hit harder and more sharply"
            )
        return _Transformed(scan, points, measured, spectra, cell, band)

    window = window_for(scan, points)
    found = under(window)
    cells = np.divide(found.spectra.good.shape, found.cell).max()
    longest = round(_PERIODS_FOR_A_CELL * cells * 2 * np.pi / found.band.high / spacing(scan.time))
    return under(replace(window, length=longest)) if _FEWEST_SAMPLES < longest < window.length / 2 else found


def _strides(hits: Sequence[_Transformed]) -> Array:
    """The points (x, y) between the nodes of a uniform plate. Its waves may be as short in any direction."""
    steps = np.array([spacing(hits[0].scan.x), spacing(hits[0].scan.y)])
    wavenumber = max(_shortest_wave(hit.band, steps) for hit in hits)
    most = np.array(hits[0].points.good.shape[::-1]) // _FEWEST_NODES
    return np.maximum(np.minimum(_NODE_PHASE // (wavenumber * steps), most), 1).astype(int)


def _shortest_wave(band: Band, steps: Array) -> float:
    """The wavenumber within which nearly all of its power lies."""
    wavenumbers = np.linalg.norm(band.peaks.phases / steps, axis=1)
    return max(
        float(np.quantile(wavenumbers, _STRONG, weights=band.peaks.power, method="inverted_cdf")), 1e-300
    )


def _on_nodes(
    hit: _Transformed, cell: tuple[int, int], centre: tuple[int, int], strides: Array, size: Array
) -> Hit:
    scan = hit.scan
    window = hit.spectra.window
    nodes, first = nodes_of(hit.spectra, hit.within_the_band(hit.spectra), cell, centre)
    return Hit(
        name=scan.name,
        refuse=scan.refuse,
        start=float(scan.time[window.first]),
        points=hit.points,
        first_motion=first_motion(scan, hit.points, window),
        repeats=repeats_of(hit.within_the_band(hit.measured), np.array([spacing(scan.x), spacing(scan.y)])),
        band=hit.band.between_nodes(strides, _ALIASED),
        nodes=nodes,
        first_node=np.array([scan.x[0], scan.y[0]]) + first * size,
        size=size,
    )
