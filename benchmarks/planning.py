"""Plans against fits to records from the independent truth, on rigs that are drawn at random."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import process_time
from typing import Any

import numpy as np
import xarray as xr

import bnor
from benchmarks.common import Figures
from benchmarks.rigs import QUANTITIES, Experiment, quiet_fit, random_layers
from benchmarks.truths import struck_bar

_RMS_DEPTHS = (0.1, 0.3, 0.5, 0.7, 0.9)  # of the period, over which the bar's RMS is taken
_HIT_TIME = 0.05  # of the record


@dataclass(frozen=True)
class Wish:
    """What is asked of `bnor.plan`. `bar` has the layers, their loss and scatter, the cells, noise and quantity."""

    bar: Experiment
    sensors: int

    def plan(self, **settings: Any) -> bnor.Plan:
        bar = self.bar
        layers = [
            {"width": width, "modulus": modulus, "density": density, "loss": loss}
            for (width, modulus, density), loss in zip(
                bar.layers, np.resize(bar.losses, len(bar.layers)), strict=True
            )
        ]
        given: dict[str, Any] = {
            "noise": bar.noise,
            "disorder": bar.scatter,
            "quantity": QUANTITIES[bar.order],
        }
        with warnings.catch_warnings(action="ignore", category=bnor.FitWarning):
            return bnor.plan(layers=layers, cells=bar.cells, sensors=self.sensors, **given | settings)

    def even_spread(self, advised: bnor.Plan) -> np.ndarray:
        """Return positions from the first cell to the last, at the depth that was advised."""
        cells = np.linspace(0, self.bar.cells - 1, self.sensors).round()
        depth = advised.positions[0] % self.bar.period
        is_on_a_face = np.isclose(depth / self.bar.period, [0, 1]).any()
        return self.bar.period * cells + (self.bar.period if is_on_a_face else depth)

    def motion(self, rig: bnor.Plan, x: np.ndarray, seed: int | None) -> np.ndarray:
        """Return the motion (time, x) at ascending `x` under the plan's hit. With no `seed` the bar is nominal."""
        time = rig.dt * np.arange(round(rig.duration / rig.dt))
        force = 0.5 ** ((2 * (time - _HIT_TIME * rig.duration) / rig.hit_duration) ** 2)
        slabs = self.bar.cell * self.bar.cells
        shares = 0 if seed is None else np.random.default_rng([seed, 1]).uniform(-1, 1, len(slabs))
        parts = struck_bar.cut(slabs, x, 1 + self.bar.scatter * shares * np.ones(len(slabs)))
        return struck_bar.motion(parts, force, rig.dt, self.bar.order, np.zeros(len(parts)))[:, 1:]

    def rms(self, rig: bnor.Plan) -> float:
        """Return the RMS motion over the whole bar, less its drift."""
        x = self.bar.period * np.add.outer(np.arange(self.bar.cells), _RMS_DEPTHS).ravel()
        return float(np.sqrt(self.motion(rig, x, None).var(axis=1).mean()))

    def rms_error(self, rig: bnor.Plan, fits: int) -> float:
        """Return the band stop's RMS error over so many bars and draws of the noise, or infinity if one finds none."""
        deviation = self.bar.noise * self.rms(rig)
        errors = []
        for seed in range(fits):
            values = self.motion(rig, rig.positions, seed)
            values += deviation * np.random.default_rng([seed, 2]).standard_normal(values.shape)
            axes = {"time": rig.dt * np.arange(len(values)), "x": rig.positions}
            records = xr.Dataset({QUANTITIES[self.bar.order]: (("time", "x"), values)}, axes)
            errors.append(quiet_fit(records, period=rig.period).band_stop - self.bar.band_stop)
        return float(np.nan_to_num(np.sqrt(np.mean(np.square(errors))), nan=np.inf, posinf=np.inf))


def wishes(count: int, seed: int) -> Iterator[Wish]:
    """Yield random wishes, of which every third has unequal cells."""
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        bar = Experiment(layers=random_layers(rng), law="constant_loss", cells=int(rng.integers(12, 41)))
        bar = replace(
            bar,
            losses=tuple(rng.uniform(0.005, 0.04, len(bar.layers))),
            scatter=rng.uniform(0.005, 0.03) if number % 3 == 2 else 0.0,
            noise=10 ** rng.uniform(-2, -1),
            order=int(rng.integers(3)),
        )
        yield Wish(bar, int(rng.integers(4, 11)))


def outcome_of(wish: Wish, fits: int) -> Figures:
    """Return the forecasts over the fits' scatter, and as `gain` the even spread's scatter over the advised one's."""
    begun = process_time()
    advised = wish.plan()
    seconds = process_time() - begun
    even = wish.plan(positions=wish.even_spread(advised))
    scatter = wish.rms_error(advised, fits)
    even_scatter = wish.rms_error(even, fits)
    return {
        "forecast": advised.band_stop_deviation / scatter,
        "even_forecast": even.band_stop_deviation / even_scatter,
        "gain": even_scatter / scatter,
        "holds": all(check.holds for check in advised.checks.values()),
        "seconds": seconds,
    }


def summary(outcomes: list[Figures]) -> Figures:
    """Return the figures over all rigs."""
    of = {name: np.array([outcome[name] for outcome in outcomes]) for name in outcomes[0]}
    return {
        "plan_forecast_within_twice": np.mean((of["forecast"] > 0.5) & (of["forecast"] < 2)),
        "plan_forecast_median": np.median(of["forecast"]),
        "plan_even_forecast_within_twice": np.mean((of["even_forecast"] > 0.5) & (of["even_forecast"] < 2)),
        "plan_gain_median": np.median(of["gain"]),
        "plan_gain_least": of["gain"].min(),
        "plan_no_worse": np.mean(of["gain"] >= 1),
        "plan_checks_hold": of["holds"].mean(),
        "plan_cpu_seconds_median": np.median(of["seconds"]),
    }


def measure(count: int = 30, fits: int = 16, seed: int = 1) -> Figures:
    return summary([outcome_of(wish, fits) for wish in wishes(count, seed)])
