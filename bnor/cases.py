"""The data of Algorithm 1: cases, each a window of displacement d(x, t) with the body force f(x, t) that drove it.

A case's typical frequency w comes from its differences D in time. For a sine, |D^(n+1) d| / |D^n d| = 2 sin(w dt / 2).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnor._util.arrays import Array, difference_rms, spacing
from bnor._util.units import Units

_ORDER = 6  # of the difference in time that removes the wave and keeps the noise
_STILL_WHITE = 0.8  # the share of its scaled size that noise must keep, two orders of difference later
_FAINTEST_NOISE = 3e-4  # noise over RMS; below it the data is left as it is
_FEWEST_LEVELS = 20  # in which noise can be told from a wave


@dataclass(frozen=True)
class Cases:
    """Windows of displacement and force (case, time, x) on one even grid, in the data's own units.

    `force` is per unit volume, and `density` is the bar's mean. `denoised` is the displacement with its noise removed,
    or None for data without noise. `horizon` is the one for which a user's fields were cut into these windows.
    """

    names: tuple[str, ...]
    time: Array
    x: Array
    displacement: Array
    force: Array
    density: float = 1.0
    denoised: Array | None = None
    units: Units = Units()  # noqa: RUF009 (it cannot change)
    horizon: float | None = None

    @property
    def dx(self) -> float:
        """Return the grid's spacing."""
        return spacing(self.x)

    @property
    def dt(self) -> float:
        """Return the time step."""
        return spacing(self.time)

    @property
    def clean(self) -> Array:
        """Return the displacement without its noise, which gives the solver its first two levels and its collars."""
        return self.displacement if self.denoised is None else self.denoised

    @cached_property
    def forced(self) -> Array:
        """Return whether each case has a body force."""
        return np.array([force.any() for force in self.force])

    def support(self, case: int, tolerance: float) -> tuple[int, int]:
        """Return the range of points outside which a case's wave and force stay below `tolerance` times their peaks."""
        occupied = np.zeros(len(self.x), dtype=bool)
        for field in (self.clean[case], self.force[case]):
            size = np.abs(field).max(axis=0)
            occupied |= size > tolerance * size.max()
        first, last = np.flatnonzero(occupied)[[0, -1]]
        return int(first), int(last) + 1

    def frequencies(self) -> Array:
        """Return each case's typical angular frequency, from its accelerations over its velocities."""
        edge = (len(self.time) - 4) // 4  # what is left of any noise gathers at the window's ends
        middle = self.clean[:, edge : len(self.time) - edge]
        sines = [difference_rms(u, 2) / max(2 * difference_rms(u, 1), np.finfo(float).tiny) for u in middle]
        return 2 / self.dt * np.arcsin(np.minimum(sines, 1))

    def upper_frequencies(self) -> Array:
        """Return the typical frequency of each case's acceleration. For a pulse it is higher than `frequencies`."""
        found = []
        for field, omega in zip(self.clean, self.frequencies(), strict=True):
            # About half a radian at a stride, since noise would rule the differences over short steps.
            stride = int(np.clip(0.5 / (omega * self.dt or 1), 1, max(len(field) // 8, 1)))
            sine = difference_rms(field[::stride], 3) / (2 * difference_rms(field[::stride], 2) or np.inf)
            upper = 2 / (stride * self.dt) * np.arcsin(min(sine, 1))
            found.append(np.clip(upper, omega, 1.5 * omega))
        return np.array(found)


def noise_level(field: Array) -> float:
    """Return the standard deviation of white noise in a field (time, x), or 0 if none can be told from the wave."""
    if len(field) < _FEWEST_LEVELS:
        return 0.0
    # White noise keeps the same scaled size at every order of difference. A coarsely sampled wave fades.
    low, high = (
        np.sqrt(np.mean(np.diff(field, order, axis=0) ** 2) / np.sum(np.poly(np.ones(order)) ** 2))
        for order in (_ORDER, _ORDER + 2)
    )
    return float(high) if high > _STILL_WHITE * low else 0.0


def is_noisy(field: Array) -> bool:
    """Return whether a field (time, x) has enough noise to spoil the velocity that two time levels give."""
    return bool(noise_level(field) > _FAINTEST_NOISE * np.sqrt(np.mean(field**2)))


def velocity_spectrum(field: Array) -> Array:
    """Return the power of a field's velocity (time, x) at 0, 1, 2 and more periods in the record, without its noise."""
    levels = len(field)
    motion = field - field.mean(axis=0)
    power = np.sum(np.abs(np.fft.rfft(motion * np.hanning(levels)[:, None], axis=0)) ** 2, axis=1)
    # The median stands for the noise's floor. The weight omega^2 stops growing at six time levels in a period, the
    # quickest wave that the paper's fit takes.
    power[power <= 4 * np.median(power)] = 0
    return power * np.minimum(np.arange(len(power)), levels / 6) ** 2


def periods_in(field: Array) -> int:
    """Return how many periods a field (time, x) lasts, at the median frequency of its velocity."""
    power = velocity_spectrum(field)
    return int(np.searchsorted(np.cumsum(power), power.sum() / 2))
