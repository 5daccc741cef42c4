"""Simulated experiments on bars as they are made and measured, and what is true of each."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import xarray as xr

import bnor
from benchmarks.truths import struck_bar
from benchmarks.truths.struck_bar import LAWS, Slab

SCATTERS = (0.0, 0.01, 0.02, 0.05)
QUANTITIES = ("displacement", "velocity", "acceleration")

Layers = tuple[tuple[float, float, float], ...]  # width, modulus and density of each
PAPER_LAYERS = ((0.2, 1.0, 1.0), (0.2, 0.25, 1.0))

# In radians at the band stop. For the paper's bar, the step is 0.05.
_STEP = 0.21
_HIT_WIDTH = 1.5
_HIT_TIME = 25.0
_PACKET_WIDTH = 21.0
_PACKET_STEPS = 2000  # for the paper's bar, until t = 100
_LONG_BAR = 240  # cells. No wave crosses more than half a cell in a radian, so the packet meets no end.


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """One hit on a free bar, with `sensors` in these cells at one `depth`, which is a share of the period.

    Args:
        losses: Each layer's loss factor, in turn, at `loss_at` times the band stop.
        scatter: Each layer's width is uniform within this share of its mean. Positions are given as if it were 0.
        noise: White, as a share of the records' RMS.
        gains: The deviation of the sensors' gains, and of their offsets over the RMS.
        delays: Each sensor's, in steps.
        order: Of the displacement's derivative that is recorded.
    """

    layers: Layers = PAPER_LAYERS
    law: str = "kelvin_voigt"
    losses: tuple[float, ...] = (0.02,)
    loss_at: float = 1.0
    scatter: float = 0.0
    cells: int = 20
    sensors: tuple[int, ...] = (2, 3, 4, 5, 6, 7, 8, 9)
    depth: float = 0.0
    noise: float = 0.01
    gains: float = 0.0
    delays: tuple[float, ...] = ()
    order: int = 1
    samples: int = 3000
    seed: int = 0

    @property
    def period(self) -> float:
        return sum(width for width, _, _ in self.layers)

    @cached_property
    def elastic_stop_band(self) -> tuple[float, float]:
        return struck_bar.stop_band([Slab(*layer, np.ones_like) for layer in self.layers])

    @property
    def dt(self) -> float:
        return _STEP / self.elastic_stop_band[0]

    @cached_property
    def cell(self) -> list[Slab]:
        """Return the layers of the nominal cell."""
        at = self.loss_at * self.elastic_stop_band[0]
        losses = np.resize(self.losses, len(self.layers))
        return [
            Slab(*layer, LAWS[self.law](loss, at)) for layer, loss in zip(self.layers, losses, strict=True)
        ]

    @cached_property
    def band_stop(self) -> float:
        return struck_bar.stop_band(self.cell)[0]

    def wave(self, omega: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the nominal cell's wavenumber and attenuation."""
        return struck_bar.bloch_wave(self.cell, omega)

    def bar(self) -> list[list[Slab]]:
        """Return the bar's cells as they are made, each from the sensors' depth to that depth in the next cell."""
        widths = np.array([slab.width for slab in self.cell])
        cut = int(np.searchsorted(np.cumsum(widths), self.depth * self.period, "right"))
        before = (self.depth * self.period - widths[:cut].sum()) / widths[cut]
        shares = np.random.default_rng([self.seed, 1]).uniform(-1, 1, (self.cells + 1, len(widths)))
        slabs = []
        for made in widths * (1 + self.scatter * shares):
            cell = [replace(slab, width=width) for slab, width in zip(self.cell, made, strict=True)]
            halves = [replace(cell[cut], width=share * made[cut]) for share in (before, 1 - before)]
            slabs += [*cell[:cut], *halves, *cell[cut + 1 :]]
        count = len(widths) + 1
        return [slabs[cut + 1 + n * count :][:count] for n in range(self.cells)]

    def hit(self) -> np.ndarray:
        """Return a force with no net impulse, so that the bar stays where it is."""
        phase = (_STEP * np.arange(self.samples) - _HIT_TIME) / _HIT_WIDTH
        return phase * np.exp(-(phase**2))

    def motion(self, force: np.ndarray | None = None, bar: list[list[Slab]] | None = None) -> np.ndarray:
        """Return the motion (time, sensor), with the delays but no other fault."""
        sensors = list(self.sensors)
        delays = np.zeros(self.cells)
        delays[sensors] = self.dt * np.array(self.delays or 0)
        force = self.hit() if force is None else force
        return struck_bar.motion(bar or self.bar(), force, self.dt, self.order, delays)[:, sensors]

    def records(self, motion: np.ndarray | None = None) -> xr.Dataset:
        """Return what the sensors make of a `motion`, which is the hit's unless given."""
        motion = self.motion() if motion is None else motion
        rng = np.random.default_rng([self.seed, 2])
        gains, offsets = self.gains * rng.standard_normal((2, len(self.sensors)))
        faults = offsets + self.noise * rng.standard_normal(motion.shape)
        values = motion * np.exp(gains) + motion.std() * faults
        time = self.dt * np.arange(len(values))
        x = self.period * (np.array(self.sensors) + self.depth)
        return xr.Dataset({QUANTITIES[self.order]: (("time", "x"), values)}, {"time": time, "x": x})

    def packet_errors(self, model: bnor.LatticeModel, share: float) -> tuple[float, float]:
        """Return the true and the stated error of a packet at this `share` of the band stop, on a new long bar."""
        omega = share * self.elastic_stop_band[0]
        width = _PACKET_WIDTH / self.elastic_stop_band[0]

        def velocity(time: np.ndarray) -> np.ndarray:
            return np.sin(omega * time) * np.exp(-((time / width - 4) ** 2))

        time = self.dt * np.arange(2 * _PACKET_STEPS)
        bar = replace(self, cells=_LONG_BAR, seed=self.seed + 1).bar()
        truth = struck_bar.driven(bar, velocity(time), self.dt)[_PACKET_STEPS]
        with warnings.catch_warnings(action="ignore", category=bnor.ExtrapolationWarning):
            wave = model.predict((0, _LONG_BAR * self.period), time[_PACKET_STEPS], end_velocity=velocity)
        missed = wave["mean"].values[0, :_LONG_BAR] - truth
        return float(np.linalg.norm(missed) / np.linalg.norm(truth)), wave["error"].item()

    def fit(self, records: Any = None, **settings: Any) -> bnor.LatticeModel:
        records = self.records() if records is None else records
        return quiet_fit(records, **{"period": self.period} | settings)


def quiet_fit(records: Any, **settings: Any) -> bnor.LatticeModel:
    """Return the model of these records, with no warning of the checks that fail."""
    with warnings.catch_warnings(action="ignore", category=bnor.FitWarning):
        return cast(bnor.LatticeModel, bnor.fit(records=records, progress=False, **settings))


def failed_checks(model: bnor.LatticeModel) -> dict[str, str]:
    """Return the messages of the checks that fail, by name."""
    return {name: check.message for name, check in model.checks.items() if not check.holds}


def random_layers(rng: np.random.Generator) -> Layers:
    """Return two or three layers, with moduli within a factor of 30 and densities within one of 4."""
    count = rng.choice([2, 2, 3])
    widths = rng.uniform(0.1, 0.3, count)
    moduli = 30 ** rng.random(count)
    densities = 4 ** rng.random(count)
    return tuple(zip(widths.tolist(), moduli.tolist(), densities.tolist(), strict=True))


def experiments(count: int, seed: int) -> Iterator[Experiment]:
    """Yield experiments in which each law meets each level of scatter in turn, and all else is drawn."""
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        layers = random_layers(rng)
        law = list(LAWS)[number % len(LAWS)]
        first = int(rng.integers(1, 4))
        others = rng.choice(np.arange(first + 2, 14), rng.integers(2, 9), replace=False)
        sensors = (first, first + 1, *np.sort(others).tolist())
        multiplexed = np.arange(len(sensors)) / len(sensors)
        delays = multiplexed if rng.random() < 0.5 else rng.uniform(-1, 1, len(sensors))
        yield Experiment(
            layers=layers,
            law=law,
            losses=tuple(rng.uniform(0.005, 0.04, len(layers))),
            loss_at=rng.uniform(0.2, 1.5) if law == "zener" else 1.0,
            scatter=SCATTERS[number // len(LAWS) % len(SCATTERS)],
            sensors=sensors,
            depth=rng.random(),
            noise=10 ** rng.uniform(-2, -1),
            gains=rng.uniform(0, 0.04),
            delays=tuple(delays),
            order=int(rng.integers(3)),
            samples=int(rng.integers(1200, 3000)),
            seed=1000 * seed + number,
        )
