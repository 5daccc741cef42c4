"""What the models of a bar have alike: `predict` with its arguments, and `plot`."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bnor.support.arrays import Array, integrated
from bnor.support.bands import Curve
from bnor.support.errors import InputError, warn
from bnor.support.netcdf import with_units
from bnor.ways.arguments import Load, evaluated, one_of, span_of, times_of, whole_number
from bnor.ways.datasets import cell_of, curve_dataset
from bnor.ways.model import Model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FINER = 7  # times, for the grid that checks how a load is sampled. Being odd, it shares no midpoints.
_MOST_CHECKED_VALUES = 2_000_000
_TOLERATED_LOSS = 0.1  # of a load's integral


@dataclass(frozen=True, kw_only=True)
class BarRequest:
    """The checked arguments of a `predict`. The loads are still the user's functions."""

    span: tuple[float, float]
    times: Array
    free: bool
    members: int
    seed: int
    loads: dict[str, Load]

    @property
    def is_forced(self) -> bool:
        return self.loads["force"] is not None

    @property
    def only_driven(self) -> bool:
        return all(load is None or name.startswith("end_") for name, load in self.loads.items())

    def refuse_end_stress(self) -> None:
        if self.loads["end_stress"] is not None:
            raise InputError(
                'end_stress: only the lattice model of known layers takes it; fit those with model="lattice", '
                "or give the end's motion"
            )

    def load(self, name: str, *points: Array) -> Array:
        return evaluated(name, self.loads[name], *points)

    def force(self, x: Array, clock: Array) -> Array:
        """(time, x), with no rows if there is no force."""
        return self.load("force", x, clock[:, None]) if self.is_forced else np.zeros((0, len(x)))

    def end_motion(self, dt: float, steps: int, further: int = 0) -> Array:
        """The left end's displacement since time 0, at `steps` steps; and `further` ones if the drive has them."""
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
        """Of each load that the grid `x` does not see as a finer grid does."""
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


class BarModel(Model):
    _shortest_bond = 0.0
    _shortest_span: tuple[float, str]  # as a length, and in words

    @abstractmethod
    def _predict(self, request: BarRequest) -> xr.Dataset: ...

    def _curve(self, name: str, curve: Curve) -> xr.Dataset:
        return with_units(curve_dataset(name, curve), self._units)

    def plot(self) -> "Figure":
        """A matplotlib figure of the kernel, its dispersion and its group velocity, with their bands."""
        from bnor.ways.plots import overview  # matplotlib is slow to import

        return overview(self, cell_of(self._attributes), self._shortest_bond, self._units)

    def predict(
        self,
        span: Sequence[float],
        times: ArrayLike,
        *,
        end_velocity: Callable[[Array], ArrayLike] | None = None,
        force: Callable[[Array, Array], ArrayLike] | None = None,
        initial_displacement: Callable[[Array], ArrayLike] | None = None,
        initial_velocity: Callable[[Array], ArrayLike] | None = None,
        members: int = 256,
        seed: int = 0,
        end_displacement: Callable[[Array], ArrayLike] | None = None,
        far_end: Literal["held", "free"] = "held",
        end_stress: Callable[[Array], ArrayLike] | None = None,
    ) -> xr.Dataset:
        """Solve the model for a new loading. Loads take NumPy arrays and add up; an undriven end is held.

        Args:
            span: The bar's (left, right) ends. The grid is the model's own. For a lattice model the bar
                starts with a whole cell, and its length is rounded to whole cells.
            times: When to look, of shape (n,). They are sorted. The paper's model rounds them to its step.
            end_velocity: The left end's velocity v(t).
            force: The body force per unit volume f(x, t), where x is a row and t a column.
            initial_displacement: u(x) at time 0.
            initial_velocity: u_t(x) at time 0.
            members: The size of the embedded model's ensemble, if there is one. With 0 it is left out.
            seed: That ensemble's seed.
            end_displacement: The left end's displacement u(t).
            far_end: Whether the right end is held or free.
            end_stress: The axial stress at the left end over time, positive in tension. That end is then not
                held. Only the lattice model of known layers takes it.

        Returns:
            The displacement: `mean(time, x)` and `bands(model, quantile, time, x)`. The coordinates
            `left_end(time)` and `right_end(time)` name the models of the ends. A lattice model also states
            its relative l2 `error(time)`, which its `predictive` band adds to `push_forward`.

        Warns:
            ExtrapolationWarning: The loading is too quick or too narrow, a band does not apply to it, or
                the span had to be rounded to whole cells.
        """
        loads: dict[str, Load] = {
            "end_velocity": end_velocity,
            "end_displacement": end_displacement,
            "end_stress": end_stress,
            "force": force,
            "initial_displacement": initial_displacement,
            "initial_velocity": initial_velocity,
        }
        if all(load is None for load in loads.values()):
            raise InputError(f"give a loading: one or more of {', '.join(loads)}")
        request = BarRequest(
            span=span_of(span, *self._shortest_span),
            times=times_of(times),
            free=one_of("far_end", far_end, "held", "free") == "free",
            members=whole_number("members", members),
            seed=whole_number("seed", seed),
            loads=loads,
        )
        return with_units(self._predict(request), self._units)
