"""From scans to hits on one grid of nodes, each with its band."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bnor.files.scans.scan import Scan
from bnor.measuring.window import Window
from bnor.planes.scan.fit.band import Band, band_of
from bnor.planes.scan.fit.nodes import centre_of_a_cell, in_whole_points, is_whole, nodes_of
from bnor.planes.scan.fit.points import Points, first_motion, points_of
from bnor.planes.scan.fit.repeats import Repeats, repeats_of
from bnor.planes.scan.fit.spectra import Spectra, spectra_of, window_for
from bnor.support.arrays import Array, spacing
from bnor.support.errors import InputError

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
