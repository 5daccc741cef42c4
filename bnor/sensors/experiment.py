"""The simulated experiment behind `bnor.plan`: one hit on a free bar of layers, and what its sensors record.

`PlanSettings` checks the arguments. `FreeBar` solves the bar by transfer matrices, in the Laplace domain. `Recording`
chooses how sharply to hit it and how fast and how long to record, and inverts the transform.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bnor._util.arrays import Array, quick_length
from bnor._util.inverse_laplace import BromwichSum
from bnor._util.schema import Count, Number, Whole, WithUnits, in_si
from bnor._util.seeds import generator
from bnor._util.units import SI, Units
from bnor.materials import FREE, Cell, half_trace, standing_wave, with_loss
from bnor.sensors.records import FEWEST_STATIONS, Records
from bnor.sensors.relation import crossing
from bnor.settings import Layer, Material

FARTHEST_CELL = 60  # from the struck end, that gets a sensor. The fit's scan resolves no longer a span.
_MOST_LAYERS = 4000  # of the whole bar, which is simulated layer by layer
_LARGEST_DISORDER = 0.1  # the fit takes it to first order
_AT_THE_END = 1e-9  # of the length, by which rounding may put a sensor past it

Position: Any = in_si("m", Number)


class PlanSettings(WithUnits):
    """The checked arguments of `bnor.plan`."""

    layers: Annotated[list[Layer], Field(min_length=1)]
    cells: Count
    sensors: Annotated[Whole, Field(ge=FEWEST_STATIONS)] | None
    positions: Annotated[list[Position], Field(max_length=FARTHEST_CELL)] | None
    noise: Annotated[Number, Field(gt=0, le=1)]
    disorder: Annotated[Number, Field(ge=0, le=_LARGEST_DISORDER)]
    quantity: Literal["displacement", "velocity", "acceleration"]
    seed: Annotated[Whole, Field(ge=0)]

    @property
    def cell(self) -> Cell:
        """Return the shortest cell that repeats to give the bar."""
        return replace(Material.model_validate({"layers": self.layers}).as_cell(), disorder=self.disorder)

    @property
    def length(self) -> float:
        return self.cells * sum(layer.width for layer in self.layers)

    @property
    def repeats(self) -> int:
        """Return how many times `cell` repeats in the bar."""
        return round(self.length / self.cell.period)

    @model_validator(mode="after")
    def _can_be_planned(self) -> Self:
        if self.cells * len(self.layers) > _MOST_LAYERS:
            raise ValueError(
                f"cells: the bar has more than {_MOST_LAYERS:,} layers; merge thin neighbours, or give fewer "
                f"cells, since those beyond the first {FARTHEST_CELL} matter little"
            )
        if not self.cell.has_stop_band:
            raise ValueError(
                "layers: no stop band opens where half a wave fills their period, so there is none to plan "
                "for; give layers whose impedances differ"
            )
        if self.positions is not None:
            self._refuse_bad_positions(self.positions)
        elif self.sensors is None:
            raise ValueError("sensors: give their number, or give positions")
        elif self.sensors > (most := min(self.repeats, FARTHEST_CELL)):
            raise ValueError(
                f"sensors: each gets a cell of its own, so there is room for {most}; give fewer, or give positions"
            )
        return self

    def _refuse_bad_positions(self, positions: list[float]) -> None:
        if self.sensors not in (None, len(positions)):
            raise ValueError(f"sensors: it is {self.sensors}, for {len(positions)} positions; leave it out")
        if len(np.unique(positions)) < FEWEST_STATIONS:
            raise ValueError(f"positions: give at least {FEWEST_STATIONS} that differ")
        if min(positions) < 0 or max(positions) > self.length * (1 + _AT_THE_END):
            raise ValueError(
                f"positions: the bar runs from its struck end at 0 to {self.length:g}; give positions "
                "within it, in the unit of the layers' widths"
            )


@dataclass(frozen=True)
class FreeBar:
    """A bar of so many `repeats` of the `cell`, which is free at both ends and is pushed at the left one."""

    cell: Cell
    repeats: int

    def half_trace(self, s: Array) -> Array:
        """Return F(s), half the trace of the nominal cell's transfer matrix, with its loss."""
        return half_trace(*self._layers_at(s))

    @cached_property
    def band_stop(self) -> float:
        """Return the frequency at which Re F passes -1, which is what a fit to records estimates."""
        lower, upper = self.cell.stop_band
        bracket = np.array([[lower / 2], [(lower + upper) / 2]])
        return crossing(lambda omega: self.half_trace(1j * omega).real < -1, *bracket).item()

    def draw_widths(self, rng: np.random.Generator) -> Array:
        """Return the widths (cell, layer) of one random bar with the cell's disorder, over the nominal ones."""
        return 1 + self.cell.disorder * rng.uniform(-1, 1, (self.repeats, len(self.cell.widths)))

    def response(self, s: Array, x: Array, widths: Array | float = 1.0) -> Array:
        """Return the displacement (x, s) under a unit force. Sensors at the nominal `x` stay fixed to their layers.

        `widths` are relative to the nominal ones, as `draw_widths` gives them.
        """
        faces = np.append(0, np.cumsum(np.tile(self.cell.widths, self.repeats)))
        stretches = np.ravel(widths) * np.ones(len(faces) - 1)
        exponents, impedances = self._layers_at(s)

        def layer(number: int) -> tuple[Array, Array]:
            kind = number % len(exponents)
            return stretches[number] * exponents[kind], impedances[kind]

        u, impedance = standing_wave(faces, layer, x, far_end=FREE)
        return u / (s * impedance)

    def _layers_at(self, s: Array) -> tuple[Array, Array]:
        """Return each layer's exponent and impedance with its loss, both as (layer, s)."""
        cell = self.cell
        return with_loss(
            s, cell.transit_times, cell.impedances, cell.loss_exponents, cell.reference_frequency
        )


_DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2}
# The force is exp(-(t / tau)^2). These are the tau, in radians at the band stop, that put the largest share of
# the records' energy there. Displacement would gain a little from any sharper hit.
_TAU = {"displacement": 1.0, "velocity": 1.0, "acceleration": math.sqrt(3)}
_HALF_HEIGHT = 2 * math.sqrt(math.log(2))  # the force's width there, over tau
_STEPS_IN_TAU = 3  # leave the top third of the frequencies to the noise, which the fit measures there
_QUIET = 0.03  # of the record, before the hit

_RING_DOWN = 2.0  # e-foldings of a wave at half the band stop, after which little is left to record
# The shortest record and the longest, in crossings of the cells that may have sensors.
_CROSSINGS = (8, 20)  # a shorter one is biased by its taper, and a longer one gains little
_FEWEST_CELLS = 20  # in a crossing, since a short bar needs as many frequencies as a long one

_E_FOLDINGS = 14.0  # of the inverse transform's damping in its period, which is twice the record
_PROBES = 97  # points along the bar, for its RMS. A prime, so that they lie at all depths.


@dataclass(frozen=True)
class Recording:
    """The record of one hit on the `bar`, by sensors that measure the `quantity`."""

    bar: FreeBar
    noise: float  # white, as a share of the RMS over the whole bar and record
    quantity: str
    si: bool

    @property
    def units(self) -> Units:
        """Return the records' units. The signal has none, since it is scaled."""
        return (SI if self.si else Units())._replace(signal="", quantity=self.quantity)

    @property
    def hit_duration(self) -> float:
        """Return for how long the force is above half of its peak."""
        return _HALF_HEIGHT * self._tau

    @property
    def dt(self) -> float:
        return float(f"{self._tau / _STEPS_IN_TAU:.2g}")

    @cached_property
    def time(self) -> Array:
        """Return the sample times. They last until the bar has rung down, within the limits of _CROSSINGS."""
        cell = self.bar.cell
        transit = np.clip(self.bar.repeats, _FEWEST_CELLS, FARTHEST_CELL) * cell.period / cell.wave_speed
        decay = np.arccosh(self.bar.half_trace(np.array([0.5j * self.bar.band_stop]))).real.item()
        rate = decay * cell.wave_speed / cell.period
        fewest, most = _CROSSINGS
        duration = max(_RING_DOWN / max(rate, _RING_DOWN / (most * transit)), fewest * transit)
        return self.dt * np.arange(quick_length(math.ceil(duration / self.dt)))

    def motion(self, x: Array, widths: Array | float = 1.0) -> Array:
        """Return the quantity (time, x) over its RMS, without noise. `widths` are as for `FreeBar.response`."""
        return self._unscaled_motion(x, widths) / self._rms

    def values(self, x: Array, seed: int) -> Array:
        """Return the noisy records (time, x) of a bar that is made anew for each seed."""
        motion = self.motion(x, self.bar.draw_widths(generator(seed, "planned bar")))
        return motion + self.noise * generator(seed, "planned noise").standard_normal(motion.shape)

    def as_records(self, x: Array, values: Array) -> Records:
        channels = tuple(f"x = {position:g}" for position in x)
        return Records(("planned",), channels, x, self.dt, values[None], np.zeros(len(x), bool), self.units)

    @property
    def _tau(self) -> float:
        return _TAU[self.quantity] / self.bar.band_stop

    @cached_property
    def _rms(self) -> float:
        """Return the RMS over the nominal bar, less its rigid motion. So the noise is the same for any positions."""
        length = self.bar.repeats * self.bar.cell.period
        motion = self._unscaled_motion(length * (np.arange(_PROBES) + 0.5) / _PROBES, 1.0)
        return float(np.sqrt(motion.var(axis=1).mean()))

    def _unscaled_motion(self, x: Array, widths: Array | float) -> Array:
        count = len(self.time)
        bromwich = BromwichSum.for_fft(2 * count, self.dt, _E_FOLDINGS)
        s = bromwich.s
        force = np.exp((s * self._tau / 2) ** 2 - s * _QUIET * self.time[-1])
        spectra = force * s ** _DERIVATIVES[self.quantity] * self.bar.response(s, x, widths)
        return bromwich.inverse(spectra, 2 * count)[:, :count].T
