"""From all the points of a fine scan to one node in each cell.

Any fixed mixture of a cell's points obeys the same kernel as each of them. The node is the mixture that holds the
most of the waves' energy: their first principal component. It averages the noise of all the cell's points.
"""

import math

import numpy as np

from bnor.planes.scan.fit.spectra import Spectra
from bnor.support.arrays import Array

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
