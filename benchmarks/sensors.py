"""The fit to a few sensors, on simulated experiments with a ringing, damped bar."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

import bnor
from benchmarks.common import Figures, timed
from bnor.bars.records.relation import exponent
from bnor.dns.loadings import wave_packet
from bnor.media.cell import PAPER_CELL, Cell
from bnor.media.damped import DampedBar
from bnor.support.arrays import Array, integrated, relative_error

PAPER_EDGE = PAPER_CELL.stop_band[0]
BRIEF = {"chains": 2, "steps": 22_000, "burn_in": 2000, "steps_per_draw": 50}


@dataclass(frozen=True)
class Experiment:
    """One hit on 20 cells. Time runs for 60 of the paper's units, and `loss` is the loss factor at the band edge."""

    cell: Cell = PAPER_CELL
    loss: float = 0.02
    sensors: tuple[float, ...] = (2, 3, 4, 5, 6, 7, 8, 9)
    depth: float = 0.0
    noise: float = 0.01
    gains: float = 0.0
    seed: int = 0

    @property
    def edge(self) -> float:
        return self.cell.stop_band[0]

    @property
    def bar(self) -> DampedBar:
        return DampedBar(self.cell, self.loss / self.edge)

    def records(self) -> xr.Dataset:
        rng, time = np.random.default_rng(self.seed), 0.05 * np.arange(1200)
        x, unit = self.cell.period * (np.array(self.sensors) + self.depth), PAPER_EDGE / self.edge
        u = self.bar.displacement(
            (time - 2) * np.exp(-(((time - 2) / 0.4) ** 2)), 0.05 * unit, x, 20 * self.cell.period
        )
        u = u * np.exp(self.gains * rng.standard_normal(len(x))) + self.gains * u.std() * rng.standard_normal(
            len(x)
        )
        u += self.noise * u.std() * rng.standard_normal(u.shape)
        return xr.Dataset({"displacement": (("time", "x"), u)}, {"time": unit * time, "x": x})

    def fit(self, records: xr.Dataset | None = None, **settings: Any) -> Any:
        with warnings.catch_warnings(action="ignore", category=bnor.FitWarning):
            entry: dict[str, Any] = {
                "records": self.records() if records is None else records,
                "period": self.cell.period,
                "mcmc": BRIEF,
                "progress": False,
            }
            return bnor.fit(**entry | settings)

    def wave(self, omega: Array) -> tuple[Array, Array]:
        """The true wavenumber and attenuation."""
        g = exponent(self.bar.half_trace(1j * omega)) / self.cell.period
        return np.abs(g.imag), g.real

    @property
    def band_stop(self) -> float:
        """That of F's even part."""
        omega = self.edge * np.linspace(0.98, 1.02, 4001)
        return float(np.interp(1, -self.bar.half_trace(1j * omega).real, omega))


def three_point_band_stops(records: xr.Dataset, near: float) -> tuple[float, float]:
    """F bin by bin from all neighbouring triples, under such a window as ours, and where it crosses -1.

    First between two bins; then on a parabola through five, which also takes the window's damping out.
    """
    time, u = records["time"].values, records["displacement"].values
    damping, omega = 6 / time[-1], 2 * np.pi * np.fft.rfftfreq(len(time), time[1])
    spectrum = np.fft.rfft(u * np.exp(-damping * time)[:, None], axis=0)
    middle, around = spectrum[:, 1:-1], spectrum[:, 2:] + spectrum[:, :-2]
    values = np.sum(middle.conj() * around, axis=1) / (2 * np.sum(np.abs(middle) ** 2, axis=1))
    close = np.argsort(np.abs(omega - near))[:5]
    local = np.polynomial.Polynomial.fit(omega[close] - 1j * damping - near, values[close], 2, domain=[-1, 1])
    roots = np.polynomial.Polynomial(local.coef.real + np.array([1, 0, 0])).roots()
    around_edge = np.sort(close)
    return float(np.interp(1, -values[around_edge].real, omega[around_edge])), float(
        near + roots[np.abs(roots).argmin()].real
    )


def _packet_error(experiment: Experiment, model: Any, omega: float) -> float:
    drive = wave_packet(omega, 5)
    wave = model.predict((0, 80), 100, end_velocity=drive)
    truth = experiment.bar.displacement(integrated(drive, 2100, 0.05), 0.05, wave["x"].values, 80)[2000]
    return float(relative_error(wave["mean"].values[0], truth))


def measure(repeats: int = 20) -> Figures:
    """RMS errors over draws of the noise."""
    rows, omega = [], np.array([2, 3, 3.9])
    for experiment in (Experiment(seed=seed) for seed in range(repeats)):
        model, truth = experiment.fit(), experiment.band_stop
        attenuation = model.attenuation(omega)["mean"].values / experiment.wave(omega)[1] - 1
        plain = np.array(three_point_band_stops(experiment.records(), truth))
        with warnings.catch_warnings(action="ignore"):
            packets = [_packet_error(experiment, model, w) for w in (2, 3.9)]
        rows.append([model.band_stop / truth - 1, *(plain / truth - 1), np.abs(attenuation).max(), *packets])
    names = (
        "band_stop",
        "band_stop_three_point",
        "band_stop_three_point_smoothed",
        "attenuation",
        "packet_w2",
        "packet_w3.9",
    )
    errors = {
        f"sensors_error_{name}": value
        for name, value in zip(names, np.sqrt(np.mean(np.square(rows), axis=0)), strict=True)
    }
    return errors | {"sensors_fit_seconds": timed(lambda: Experiment().fit(mcmc={}))[1]}


def experiments(count: int, seed: int) -> Iterator[Experiment]:
    rng = np.random.default_rng(seed)
    for number in range(count):
        size = rng.choice([2, 2, 3])
        cell = Cell((1,), (1,), (1,))
        while not cell.stop_band[1] > 1.08 * cell.stop_band[0]:
            moduli, densities = np.exp(rng.uniform(0, np.log([[30], [4]]), (2, size)))
            cell = Cell(tuple(rng.uniform(0.1, 0.3, size)), tuple(moduli), tuple(densities))
        first = int(rng.integers(1, 4))
        others = rng.choice(np.arange(first + 2, 14), rng.integers(2, 9), replace=False)
        varied = Experiment(
            cell, rng.uniform(0.005, 0.04), (first, first + 1, *np.sort(others)), rng.uniform(0, 1)
        )
        yield replace(
            varied, noise=10 ** rng.uniform(-2, -1), gains=rng.uniform(0, 0.04), seed=1000 * seed + number
        )


def coverage(count: int = 200, seed: int = 1) -> Figures:
    """4 to 10 sensors, unevenly spaced; gains within a few per cent; noise of 1 to 10 %."""
    held = []
    for experiment in experiments(count, seed):
        model, omega = experiment.fit(), np.array([0.7 * experiment.edge])
        if all(check.holds for name, check in model.checks.items() if name != "converged"):
            curves = (model.wavenumber(omega), model.attenuation(omega))
            intervals = [
                model.band_stop_interval,
                *(c["bands"].sel(quantile=[0.025, 0.975]).values[:, 0] for c in curves),
            ]
            truths = (experiment.band_stop, *np.ravel(experiment.wave(omega)))
            held.append([low <= truth <= high for (low, high), truth in zip(intervals, truths, strict=True)])
    shares = zip(("band_stop", "wavenumber", "attenuation"), np.mean(held, axis=0), strict=True)
    return {"sensors_checks_pass": len(held) / count} | {
        f"sensors_coverage_{name}": share for name, share in shares
    }
