"""A lattice model's answer to a loading, with its own estimate of its error."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from bnor.lattice.driven import Drive, drive_step, driven_field, dropped_norm
from bnor.lattice.model import Lattice
from bnor.lattice.modes import Modes, loaded_field
from bnor.lattice.relation import Relation
from bnor.support.arrays import Array
from bnor.support.bands import QUANTILES

_DRAWS = 48


@dataclass(frozen=True, kw_only=True)
class Loading:
    """`end` and `force` (level, x) are sampled by `drive_step`. `start` is displacement and velocity (2, x)."""

    cells: int
    free: bool
    end: Array
    force: Array
    start: Array


@dataclass(frozen=True)
class Prediction:
    """`mean` and the draws' standard `deviation` are (time, x). `lacking` is the l2 norm of what both omit."""

    mean: Array
    deviation: Array
    lacking: Array

    @cached_property
    def error(self) -> Array:
        """The relative l2 error of each snapshot, as far as the model can tell."""
        missed = np.hypot(self.lacking, np.linalg.norm(self.deviation, axis=1))
        return missed / np.maximum(
            np.hypot(np.linalg.norm(self.mean, axis=1), self.lacking), np.finfo(float).tiny
        )

    def bands(self, centre: Array) -> Array:
        """(model, quantile, time, x) about `centre`: the draws' spread; and that with what is lacking."""
        bands = np.zeros((2, len(QUANTILES), *centre.shape))
        stirred = slice(np.flatnonzero(centre.any(axis=0)).max(initial=0) + 1)  # a long bar is mostly at rest
        size = np.abs(self.mean[:, stirred])
        deviation = self.deviation[:, stirred]
        active = size >= 1e-3 * size.max(axis=1, keepdims=True)
        variance = self.lacking[:, None] ** 2 / active.sum(axis=1, keepdims=True) * active
        for band, spread in zip(
            bands[..., stirred], (deviation, np.sqrt(deviation**2 + variance)), strict=True
        ):
            np.multiply(ndtri(QUANTILES)[:, None, None], spread, out=band)
            band += centre[:, stirred]
        return bands


def rest_shape(lattice: Lattice, displacement: Array, free: bool) -> Array:
    """The static field that keeps each held end where an initial displacement (x) puts it."""
    if free or displacement[0] == displacement[-1]:
        return np.full_like(displacement, displacement[0])
    shares = np.resize(lattice.corrector.compliances() if lattice.corrector else 1.0, len(displacement) - 1)
    return (
        displacement[0]
        + (displacement[-1] - displacement[0]) * np.append(0, np.cumsum(shares)) / shares.sum()
    )


def roll_off(lattice: Lattice) -> float:
    """The share of the band over which a drive is faded out. A measured band has less to spare."""
    return 0.3 if lattice.corrector else 0.12


def predict(lattice: Lattice, loading: Loading, times: Array) -> Prediction:
    """At ascending `times`, which need not lie on the levels of `drive_step`."""
    relation = lattice.relation.mean
    corrector = lattice.corrector
    dt = drive_step(relation)
    depths = corrector.depths if corrector else 1
    steps = int(np.ceil(times.max() / dt - 1e-9))
    drive = Drive.of(loading.end, steps, relation, roll_off(lattice)) if loading.end.any() else None

    def solve(one: Relation) -> tuple[Array, Array]:
        field = np.zeros((len(times), loading.cells * depths + 1))
        lacking = np.zeros(len(times))
        if drive:
            field += driven_field(one, corrector, drive, loading.cells, loading.free, times)
        if loading.start.any() or loading.force.any():
            modes = Modes.of(one, corrector, lattice.density, loading.cells, loading.free)
            loaded, lacking = loaded_field(
                modes, loading.start, loading.force * one.period / depths, dt, times
            )
            field += loaded
        return field, lacking

    mean, lacking = solve(relation)
    if drive:
        lacking = np.hypot(lacking, dropped_norm(relation, corrector, drive, times))
    if corrector:  # simulated runs leave so small a misfit that its growth with distance will do
        deviation = lattice.misfit * (1 + times[:, None] * relation.band[1]) * np.abs(mean)
    else:
        draws = lattice.relation.coefficients[
            np.linspace(0, len(lattice.relation.coefficients) - 1, _DRAWS).astype(int)
        ]
        deviation = np.sqrt(
            sum((solve(replace(relation, coefficients=draw))[0] - mean) ** 2 for draw in draws) / _DRAWS
        )
    return Prediction(mean, deviation, lacking)
