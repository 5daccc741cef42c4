"""The checked arguments of a bar's prediction, from which each model samples the loads on its own grid."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bnor._util.arguments import Load, evaluated
from bnor._util.arrays import Array, integrated
from bnor._util.errors import InputError, warn

_FINER = 7  # times, for the grid that checks how a load is sampled. Being odd, it shares no midpoints.
_MOST_CHECKED_VALUES = 2_000_000  # of a force on that grid
_TOLERATED_LOSS = 0.1  # of a load's integral


@dataclass(frozen=True, kw_only=True)
class BarRequest:
    """The checked arguments of `BarModel.predict`. `free` is of the far end, and `loads` are the user's functions."""

    span: tuple[float, float]
    times: Array
    free: bool
    members: int
    seed: int
    solutions: bool
    loads: dict[str, Load]

    @property
    def is_forced(self) -> bool:
        """Return whether a body force was given."""
        return self.loads["force"] is not None

    @property
    def only_driven(self) -> bool:
        """Return whether every load acts at the left end."""
        return all(load is None or name.startswith("end_") for name, load in self.loads.items())

    def refuse_end_stress(self) -> None:
        """Refuse a stress at the end, for a model that cannot take one."""
        if self.loads["end_stress"] is not None:
            raise InputError(
                'end_stress: only the lattice model of known layers takes it; fit those with model="lattice", '
                "or give the end's motion"
            )

    def load(self, name: str, *points: Array) -> Array:
        """Return the load of this name at the points, or zeros if it was not given."""
        return evaluated(name, self.loads[name], *points)

    def force(self, x: Array, clock: Array) -> Array:
        """Return the body force (time, x), with no rows if there is none."""
        return self.load("force", x, clock[:, None]) if self.is_forced else np.zeros((0, len(x)))

    def end_motion(self, dt: float, steps: int, further: int = 0) -> Array:
        """Return the left end's displacement since time 0, over `steps` steps and, if it can, `further` ones."""
        if further:
            # A drive need be known only up to the last time.
            with suppress(InputError), np.errstate(all="ignore"):
                return self.end_motion(dt, steps + further)
        moved = integrated(lambda t: self.load("end_velocity", t), steps, dt)
        if self.loads["end_displacement"] is not None:
            start = self.load("initial_displacement", np.array(self.span[:1]))
            moved[1:] += self.load("end_displacement", dt * np.arange(1, steps + 1)) - start
        return moved

    def warn_if_unresolved(self, x: Array, clock: Array) -> None:
        """Warn of each load whose integral over the grid `x` differs from that over a finer grid."""
        fine = np.linspace(x[0], x[-1], _FINER * (len(x) - 1) + 1)
        stride = max(len(clock) * len(fine) // _MOST_CHECKED_VALUES, 1)
        for name in ("force", "initial_displacement", "initial_velocity"):
            if self.loads[name] is None:
                continue
            points = (fine, clock[::stride, None]) if name == "force" else (fine,)
            size = np.abs(self.load(name, *points)).reshape(-1, len(fine)).sum(axis=0)
            whole = np.trapezoid(size, fine)
            seen = np.trapezoid(size[::_FINER], x)
            if abs(seen - whole) > _TOLERATED_LOSS * whole or (name == "force" and not whole):
                warn(
                    f"{name} falls between the grid's points, which are {x[1] - x[0]:.4g} apart, or between its "
                    f"times: the grid sees {seen / (whole or 1):.0%} of it. Spread it over several points"
                )
