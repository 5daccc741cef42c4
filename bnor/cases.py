"""The data of Algorithm 1: cases, each a window of displacement d(x, t) with the body force f(x, t) that drove it.

A case's typical frequency w comes from its differences D in time. For a sine, |D^(n+1) d| / |D^n d| = 2 sin(w dt / 2).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnor._util.arrays import Array, difference_rms, spacing
from bnor._util.units import Units


@dataclass(frozen=True)
class Cases:
    """Windows of displacement and force (case, time, x) on one even grid, in the data's own units.

    `force` is per unit volume, and `density` is the bar's mean. `denoised` is the displacement with its noise removed,
    or None for data without noise.
    """

    names: tuple[str, ...]
    time: Array
    x: Array
    displacement: Array
    force: Array
    density: float = 1.0
    denoised: Array | None = None
    units: Units = Units()  # noqa: RUF009 (it cannot change)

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
