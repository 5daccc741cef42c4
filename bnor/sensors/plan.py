"""From a guess of the bar to a plan."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bnor._util.arguments import whole_number
from bnor._util.arrays import Array
from bnor._util.errors import Check, InputError, judged
from bnor._util.laplace import Window
from bnor._util.netcdf import labelled, with_units
from bnor._util.schema import validated
from bnor._util.seeds import generator
from bnor.materials import Cell
from bnor.sensors.checks import record_checks
from bnor.sensors.experiment import FARTHEST_CELL, FreeBar, PlanSettings, Recording
from bnor.sensors.fit import NO_STRETCH, Banded, fit_records, ideal_sensors, posed, top_past
from bnor.sensors.posterior import Draws
from bnor.sensors.spectra import transform
from bnor.sensors.uncertainty import effects_of_cells
from bnor.sensors.variable_projection import Solved, nearest_coefficients, with_supported_prior

# The band stop's deviation, as the linearised fit gives it for any of a bar's cells. It is quick, and rough.


_ROWS = 100  # of the spectra, which stand for all
_EXACT = 1e-6  # the tolerance of F


def scatter_of(cell: Cell) -> float:
    """The deviation of a cell's transit time over its mean, for widths that are uniform within the disorder."""
    return float(cell.disorder / np.sqrt(3) * np.linalg.norm(cell.transit_times) / cell.transit_times.sum())


def band_stop_slope(fit: Banded, band_stop: float) -> Array:
    """How the band stop moves with each of the `shared` unknowns. The stretch does not move it."""
    omega = np.array([band_stop])
    [terms] = fit.relation.terms(1j * omega).real
    return np.append(-terms / fit.relation.cosine_slope(omega), 0)


@dataclass(frozen=True)
class Forecast:
    """`everywhere` is the true relation, as if it had been fitted to a sensor at each of the positions `x`."""

    x: Array
    everywhere: Solved
    slope: Array
    scatter: float

    @classmethod
    def at(cls, recording: Recording, x: Array) -> "Forecast":
        bar = recording.bar
        period = bar.cell.period
        band = (0.0, top_past(*bar.cell.stop_band))
        records = recording.as_records(x, recording.motion(x))
        spectra = transform(records, [Window(0, len(recording.time), from_rest=True)]).within(band)
        stride = 1 + len(spectra.s) // _ROWS
        spectra = spectra.rows(np.arange(0, len(spectra.s), stride))

        weights = np.sqrt(stride / spectra.redundancy[:, None]) / recording.noise * np.ones(len(x))
        problem = posed(spectra, x / period, True, band[1], recording.dt)
        problem = replace(problem, weights=weights, stretch_spread=NO_STRETCH)
        coefficients = nearest_coefficients(problem, spectra.s, bar.half_trace(spectra.s), _EXACT)
        solved = with_supported_prior(Solved(problem, ideal_sensors(problem, coefficients)))
        return cls(
            x, solved, band_stop_slope(Banded(solved, band, period), bar.band_stop), scatter_of(bar.cell)
        )

    def deviation(self, cells: Array) -> float:
        """With sensors at these of the positions alone."""
        whole = self.everywhere.problem
        spectra = whole.spectra.of_sensors(cells, np.ones(len(self.x)))
        problem = replace(whole, spectra=spectra, nodes=whole.nodes[cells], weights=whole.weights[:, cells])
        unknowns = ideal_sensors(problem, self.everywhere.unknowns.coefficients)
        linearised = problem.linearised(unknowns)

        pull = Solved(problem, unknowns).inverse_hessian(linearised)[:, : len(self.slope)] @ self.slope
        variance = pull[: len(self.slope)] @ self.slope
        if self.scatter:
            effects = effects_of_cells(problem.waves(unknowns), spectra.s * problem.slope(unknowns))
            variance += np.sum((2 * self.scatter * linearised.along(effects) @ pull) ** 2)
        return float(np.sqrt(variance))


# Layouts that are worth a rehearsal. All sensors lie at one depth in their cells.
#
# The search keeps two of them in neighbouring cells, which tell a wave from its aliases.


_WIDEST_LAYERS = 3  # whose middles and faces are tried as the depth
_TRIALS = 400  # of moving one sensor. More gain a few per cent.
_SHORTER = 0.6  # of the span, from one fallback to the next


def layouts(recording: Recording, sensors: int, rng: np.random.Generator) -> Iterator[list[Array]]:
    """Positions, in rounds. First the best that a search finds, beside two plain spreads over the whole bar.

    Then come ever shorter spreads, in which the fit finds its way more surely.
    """
    period = recording.bar.cell.period
    cells = min(recording.bar.repeats, FARTHEST_CELL)
    spreads = _spreads(sensors, cells)
    depths = _depths(recording.bar.cell)
    forecasts = [Forecast.at(recording, depth + period * np.arange(cells)) for depth in depths]
    forecast = min(forecasts, key=lambda at_depth: min(map(at_depth.deviation, spreads)))

    found = improved(min(spreads, key=forecast.deviation), forecast, rng)
    even = np.linspace(0, cells - 1, sensors).round().astype(int)
    yield list(forecast.x[np.unique([found, even, spreads[0]], axis=0)])
    for spread in spreads[1:]:
        yield [forecast.x[spread]]


def spread_with_a_pair(sensors: int, cells: int) -> Array:
    """The first two of so many cells, and then evenly to the last."""
    return np.append(0, np.linspace(1, cells - 1, sensors - 1).round().astype(int))


def _spreads(sensors: int, cells: int) -> list[Array]:
    spans = [cells]
    while spans[-1] > sensors:
        spans.append(max(int(_SHORTER * spans[-1]), sensors))
    return [spread_with_a_pair(sensors, span) for span in spans]


def _depths(cell: Cell) -> Array:
    """A layer's face is its right one, so that no sensor sits where the bar is struck."""
    widest = np.argsort(cell.widths)[-_WIDEST_LAYERS:]
    faces = np.cumsum(cell.widths)[widest]
    return np.append(faces - np.take(cell.widths, widest) / 2, faces)


def improved(cells: Array, forecast: Forecast, rng: np.random.Generator) -> Array:
    """One sensor at a time is moved to a free cell, and stays there if the forecast falls."""
    free = len(forecast.x) - len(cells)
    deviation = forecast.deviation(cells)
    for _ in range(min(_TRIALS, 2 * free * len(cells))):
        moved = cells.copy()
        moved[rng.integers(len(cells))] = rng.choice(np.setdiff1d(np.arange(len(forecast.x)), cells))
        moved.sort()
        if np.diff(moved).min() == 1 and (lower := forecast.deviation(moved)) < deviation:
            cells = moved
            deviation = lower
    return cells


# A layout tried with the real fit, on simulated records. A forecast alone cannot see a wrong minimum.


_RUNS = 4
_ASTRAY = 4.0  # deviations from the band stop, that chance does not explain
_QUANTILES = np.linspace(0.005, 0.995, 100)  # of the scatter, in place of a chain's draws


@dataclass(frozen=True)
class Rehearsal:
    """`deviation` is the band stop's. `checks` fail if they do in half of the runs, which chance hardly explains."""

    positions: Array
    deviation: float
    checks: dict[str, Check]

    @property
    def failures(self) -> int:
        return sum(not check.holds for check in self.checks.values())


@dataclass(frozen=True)
class _Run:
    error: float
    deviation: float
    checks: dict[str, Check]


def rehearse(recording: Recording, positions: Array, rng: np.random.Generator) -> Rehearsal:
    """The deviation is what the fits state for the known disorder, unless they miss by more than it explains."""
    runs = [_run(recording, positions, seed) for seed in rng.integers(2**31, size=_RUNS).tolist()]
    errors = np.nan_to_num([abs(run.error) for run in runs], nan=np.inf, posinf=np.inf)
    stated = float(np.sqrt(np.mean([run.deviation**2 for run in runs])))
    is_on_course = bool(errors.max() < _ASTRAY * stated)

    names = dict.fromkeys(name for run in runs for name in run.checks)
    checks = {name: _usual([run.checks[name] for run in runs if name in run.checks]) for name in names}
    checks["rehearsal"] = judged(
        is_on_course,
        f"In {_RUNS} simulated fits the band stop was up to {errors.max():.2g} off, and they state {stated:.2g}.",
        "The fit goes astray with these sensors. Add some, lower the noise, or try other positions.",
    )
    return Rehearsal(positions, stated if is_on_course else float(np.sqrt(np.mean(errors**2))), checks)


def _usual(verdicts: list[Check]) -> Check:
    return sorted(verdicts, key=lambda check: check.holds)[(len(verdicts) - 1) // 2]


def _run(recording: Recording, positions: Array, seed: int) -> _Run:
    bar = recording.bar
    records = recording.as_records(positions, recording.values(positions, seed))
    try:
        fit = fit_records(records, bar.cell.period)
    except InputError:  # simulated channels can only be refused as dead
        cure = "The wave dies away before it reaches enough sensors. Put them nearer to the struck end."
        return _Run(error=np.inf, deviation=np.inf, checks={"channels": Check(False, cure)})
    draws = Draws(relation=fit.best.relation, periodic=True, scatter=fit.uncertainty.scatter(_QUANTILES))
    slope = band_stop_slope(fit.best, bar.band_stop)
    return _Run(
        error=draws.edges[0] - bar.band_stop,
        deviation=np.sqrt(slope @ fit.uncertainty.covariance(scatter_of(bar.cell)) @ slope),
        checks=record_checks(records, fit, draws, bar.cell.period),
    )


# The plan that users get.


class Plan:
    """An experiment on a free bar that is struck once, at x = 0. `bnor.plan` makes it."""

    def __init__(self, recording: Recording, rehearsal: Rehearsal) -> None:
        self._recording = recording
        self._rehearsal = rehearsal

    @property
    def positions(self) -> Array:
        """The sensors' distances from the struck end, in ascending order."""
        return self._rehearsal.positions.copy()

    @property
    def period(self) -> float:
        """The one to give to `bnor.fit`."""
        return self._recording.bar.cell.period

    @property
    def hit_duration(self) -> float:
        """How long the force should stay above half of its peak."""
        return self._recording.hit_duration

    @property
    def dt(self) -> float:
        """The time between samples."""
        return self._recording.dt

    @property
    def duration(self) -> float:
        """How long to record."""
        return self.dt * len(self._recording.time)

    @property
    def band_stop(self) -> float:
        """That of the guessed layers, with their loss, as an angular frequency."""
        return self._recording.bar.band_stop

    @property
    def band_stop_deviation(self) -> float:
        """The standard deviation with which fits will scatter about `band_stop`, in its unit."""
        return self._rehearsal.deviation

    @property
    def checks(self) -> dict[str, Check]:
        """The verdicts on fits to simulated records by name, each with `holds` and `message`."""
        return dict(self._rehearsal.checks)

    def records(self, seed: int = 0) -> xr.Dataset:
        """Simulated records (time, x), which `bnor.fit` takes together with `period`.

        Args:
            seed: It draws the noise and, with a `disorder`, the bar.
        """
        units = self._recording.units
        values = self._recording.values(self.positions, whole_number("seed", seed))
        dataset = labelled(
            time=("time", self._recording.time, "time since the record began"),
            x=("x", self.positions, "distance from the struck end"),
            **{units.quantity: ("time x", values, f"{units.quantity}, over its RMS in the bar")},
        )
        return with_units(dataset, units)

    def __repr__(self) -> str:
        units = self._recording.units
        share = 100 * self.band_stop_deviation / self.band_stop
        failed = ", ".join(name for name, check in self.checks.items() if not check.holds)

        def in_time(value: float) -> str:
            return f"{value:.3g} {units.time}".strip()

        rows = {
            "positions": f"{', '.join(np.char.mod('%.6g', self.positions))} {units.x}".strip(),
            "hit": f"at x = 0, and above half of its peak for {in_time(self.hit_duration)}",
            "record": f"{units.quantity} for {in_time(self.duration)}, every {in_time(self.dt)}",
            "band stop": units.frequency_text(self.band_stop),
            "its deviation": f"{self.band_stop_deviation:.2g} {units.frequency}".strip()
            + f" ({share:.2g} %)",
            "checks": f"FAILED: {failed} (see .checks)" if failed else "all hold in rehearsal",
        }
        title = f"<bnor.Plan: {len(self.positions)} sensors on {self._recording.bar.repeats} cells>"
        return "\n".join([title, *(f"  {key:<14} {text}" for key, text in rows.items())])


# From a guess of the bar to a plan.


def plan(given: dict[str, Any]) -> Plan:
    settings: PlanSettings = validated(PlanSettings, given)
    recording = Recording(
        FreeBar(settings.cell, settings.repeats), settings.noise, settings.quantity, settings.si
    )
    if settings.positions is None:
        assert settings.sensors
        return Plan(recording, _best_that_holds(recording, settings.sensors, settings.seed))
    return Plan(
        recording, rehearse(recording, np.sort(settings.positions), generator(settings.seed, "rehearsal"))
    )


def _best_that_holds(recording: Recording, sensors: int, seed: int) -> Rehearsal:
    """Or if none does, the one that comes off best. All are rehearsed with the same seeds."""
    tried = []
    for candidates in layouts(recording, sensors, generator(seed, "layouts")):
        tried += [rehearse(recording, positions, generator(seed, "rehearsal")) for positions in candidates]
        if any(not rehearsal.failures for rehearsal in tried):
            break
    return min(tried, key=lambda each: (np.isinf(each.deviation), each.failures, each.deviation))
