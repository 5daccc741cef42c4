"""The plan of an experiment: where to put the sensors on a guessed bar, and how well they will give its band stop.

This is c-optimal design. With H the Hessian of the fit's cost at the guessed bar, and a the band stop's gradient,

    var(band stop) = a^T H^-1 a

to which unequal cells add. An exchange search lowers that forecast. The forecast cannot see a wrong minimum, so the
best layouts are then rehearsed: the real fit is run on simulated records.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bnor._util.arguments import whole_number
from bnor._util.arrays import Array
from bnor._util.errors import Check, InputError, judged
from bnor._util.netcdf import labelled, with_units
from bnor._util.record_window import Window
from bnor._util.schema import validated
from bnor._util.seeds import generator
from bnor.base import printed_table
from bnor.materials import Cell
from bnor.sensors.checks import record_checks
from bnor.sensors.continuation import BandFit, band_top
from bnor.sensors.experiment import FARTHEST_CELL, FreeBar, PlanSettings, Recording
from bnor.sensors.fit import fit_records
from bnor.sensors.posterior import Draws
from bnor.sensors.spectra import transform
from bnor.sensors.uncertainty import effects_of_cells
from bnor.sensors.variable_projection import NO_STRETCH, Estimate, TwoWaves, with_prior_by_evidence

_ROWS = 100  # of the spectra, which stand for all
_EXACT = 1e-6  # the tolerance of F

_WIDEST_LAYERS = 3  # whose middles and faces are tried as the depth
_TRIALS = 400  # of moving one sensor. More gain a few per cent.
_SHORTER = 0.6  # of the span, from one fallback to the next

_RUNS = 4  # of the real fit, in a rehearsal
_GROSS_ERROR = 4.0  # deviations from the band stop, that chance does not explain
_QUANTILES = np.linspace(0.005, 0.995, 100)  # of the scatter, in place of its draws


class Plan:
    """An experiment on a free bar that is struck once, at x = 0. `bnor.plan` makes it."""

    def __init__(self, recording: Recording, x: Array, deviation: float, checks: dict[str, Check]) -> None:
        self._recording = recording
        self._positions = x
        self._deviation = deviation
        self._checks = checks

    @property
    def positions(self) -> Array:
        """Return the sensors' distances from the struck end, in ascending order."""
        return self._positions.copy()

    @property
    def period(self) -> float:
        """Return the period to give to `bnor.fit`."""
        return self._recording.bar.cell.period

    @property
    def hit_duration(self) -> float:
        """Return how long the force should stay above half of its peak."""
        return self._recording.hit_duration

    @property
    def dt(self) -> float:
        """Return the time between samples."""
        return self._recording.dt

    @property
    def duration(self) -> float:
        """Return how long to record."""
        return self.dt * len(self._recording.time)

    @property
    def band_stop(self) -> float:
        """Return the band stop of the guessed layers, with their loss, as an angular frequency."""
        return self._recording.bar.band_stop

    @property
    def band_stop_deviation(self) -> float:
        """Return the standard deviation with which fits will scatter about `band_stop`, in its unit."""
        return self._deviation

    @property
    def checks(self) -> dict[str, Check]:
        """Return the verdicts on fits to simulated records by name, each with `holds` and `message`."""
        return dict(self._checks)

    def records(self, seed: int = 0) -> xr.Dataset:
        """Return simulated records (time, x), which `bnor.fit` takes together with `period`.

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

        def in_time(value: float) -> str:
            return f"{value:.3g} {units.time}".strip()

        deviation = f"{self.band_stop_deviation:.2g} {units.frequency}".strip()
        rows = {
            "positions": f"{', '.join(np.char.mod('%.6g', self.positions))} {units.x}".strip(),
            "hit": f"at x = 0, and above half of its peak for {in_time(self.hit_duration)}",
            "record": f"{units.quantity} for {in_time(self.duration)}, every {in_time(self.dt)}",
            "band stop": units.frequency_text(self.band_stop),
            "its deviation": f"{deviation} ({share:.2g} %)",
        }
        title = f"Plan: {len(self.positions)} sensors on {self._recording.bar.repeats} cells"
        return printed_table(title, rows, self.checks, all_hold="all hold in rehearsal")


def plan(given: dict[str, Any]) -> Plan:
    """Return the plan for the arguments of `bnor.plan`."""
    settings: PlanSettings = validated(PlanSettings, given)
    bar = FreeBar(settings.cell, settings.repeats)
    recording = Recording(bar, settings.noise, settings.quantity, settings.si)
    if settings.positions is not None:
        return _rehearsed(recording, np.sort(settings.positions), settings.seed)

    # The best plan whose checks hold is taken, or else the least bad. All are rehearsed with the same seeds.
    assert settings.sensors
    tried = []
    for layouts in _layouts(recording, settings.sensors, generator(settings.seed, "layouts")):
        tried += [_rehearsed(recording, positions, settings.seed) for positions in layouts]
        if any(_failures(each) == 0 for each in tried):
            break
    return min(tried, key=lambda each: (np.isinf(each._deviation), _failures(each), each._deviation))


def _failures(plan: Plan) -> int:
    return sum(not check.holds for check in plan.checks.values())


# The forecast, and the search for a layout.


@dataclass(frozen=True)
class Forecast:
    """The band stop's deviation as the linearised fit gives it, for sensors at any of the positions `x`."""

    x: Array
    everywhere: Estimate  # the true relation, as if it had been fitted to a sensor at each position
    gradient: Array
    scatter: float

    @classmethod
    def at(cls, recording: Recording, x: Array) -> "Forecast":
        bar = recording.bar
        period = bar.cell.period
        band = (0.0, band_top(*bar.cell.stop_band))
        records = recording.as_records(x, recording.motion(x))
        spectra = transform(records, 0, Window(0, len(recording.time), from_rest=True)).within(band)
        stride = 1 + len(spectra.s) // _ROWS
        spectra = spectra.rows(np.arange(0, len(spectra.s), stride))

        weights = np.sqrt(stride / spectra.redundancy[:, None]) / recording.noise * np.ones(len(x))
        problem = TwoWaves.initial(records, spectra, x / period, True, band[1])
        problem = replace(problem, weights=weights, stretch_spread=NO_STRETCH)
        coefficients = problem.nearest_coefficients(spectra.s, bar.half_trace(spectra.s), _EXACT)
        estimate = with_prior_by_evidence(Estimate(problem, problem.ideal_sensors(coefficients)))
        gradient = _band_stop_gradient(BandFit(estimate, band, period), bar.band_stop)
        return cls(x, estimate, gradient, _scatter_of(bar.cell))

    def deviation(self, cells: Array) -> float:
        """Return the band stop's deviation with sensors at these indices of the positions alone."""
        whole = self.everywhere.problem
        spectra = whole.spectra.of_sensors(cells, np.ones(len(self.x)))
        problem = replace(whole, spectra=spectra, nodes=whole.nodes[cells], weights=whole.weights[:, cells])
        truth = Estimate(problem, problem.ideal_sensors(self.everywhere.unknowns.coefficients))

        shared = len(self.gradient)
        sensitivity = truth.inverse_hessian[:, :shared] @ self.gradient
        variance = sensitivity[:shared] @ self.gradient
        if self.scatter:
            effects = truth.jacobian.transpose_times(effects_of_cells(truth))
            variance += np.sum((2 * self.scatter * effects @ sensitivity) ** 2)
        return float(np.sqrt(variance))


def _scatter_of(cell: Cell) -> float:
    """Return the deviation of a cell's transit time over its mean, for widths that are uniform within the disorder."""
    return float(cell.disorder / np.sqrt(3) * np.linalg.norm(cell.transit_times) / cell.transit_times.sum())


def _band_stop_gradient(fit: BandFit, band_stop: float) -> Array:
    """Return the band stop's gradient by the `shared` unknowns. The stretch does not move it."""
    omega = np.array([band_stop])
    [terms] = fit.relation.terms(1j * omega).real
    return np.append(-terms / fit.relation.cosine_slope(omega), 0)


def _layouts(recording: Recording, sensors: int, rng: np.random.Generator) -> Iterator[list[Array]]:
    """Yield rounds of layouts to rehearse. In each layout, all sensors lie at one depth in their cells.

    First comes the best that the search finds, beside two plain spreads over the whole bar. Then come ever shorter
    spreads, in which the fit finds its minimum more surely.
    """
    cell = recording.bar.cell
    cells = min(recording.bar.repeats, FARTHEST_CELL)
    spans = [cells]
    while spans[-1] > sensors:
        spans.append(max(int(_SHORTER * spans[-1]), sensors))
    spreads = [spread_with_a_pair(sensors, span) for span in spans]

    # The depths are the widest layers' middles and right faces, so that no sensor sits on the struck end.
    widest = np.argsort(cell.widths)[-_WIDEST_LAYERS:]
    faces = np.cumsum(cell.widths)[widest]
    depths = np.append(faces - np.take(cell.widths, widest) / 2, faces)
    forecasts = [Forecast.at(recording, depth + cell.period * np.arange(cells)) for depth in depths]
    forecast = min(forecasts, key=lambda at_depth: min(map(at_depth.deviation, spreads)))

    found = improved(min(spreads, key=forecast.deviation), forecast, rng)
    even = np.linspace(0, cells - 1, sensors).round().astype(int)
    yield list(forecast.x[np.unique([found, even, spreads[0]], axis=0)])
    for spread in spreads[1:]:
        yield [forecast.x[spread]]


def spread_with_a_pair(sensors: int, cells: int) -> Array:
    """Return the indices of the first two of so many cells, and then of others evenly to the last."""
    return np.append(0, np.linspace(1, cells - 1, sensors - 1).round().astype(int))


def improved(cells: Array, forecast: Forecast, rng: np.random.Generator) -> Array:
    """Return better `cells`, by moving one sensor at a time to a free cell, where it stays if the forecast falls.

    Two sensors stay in neighbouring cells, which tell a wave from its aliases.
    """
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


# The rehearsal.


def _rehearsed(recording: Recording, positions: Array, seed: int) -> Plan:
    """Return the plan for these positions. Its deviation is what the fits state, unless they miss by far more."""
    seeds = generator(seed, "rehearsal").integers(2**31, size=_RUNS).tolist()
    misses, deviations, verdicts = zip(*(_run(recording, positions, each) for each in seeds), strict=True)
    errors = np.nan_to_num(np.abs(misses), nan=np.inf, posinf=np.inf)
    stated = float(np.sqrt(np.mean(np.square(deviations))))
    is_accurate = bool(errors.max() < _GROSS_ERROR * stated)

    checks = {}
    for name in dict.fromkeys(name for run in verdicts for name in run):
        # A check fails if it does so in half of the runs, which chance hardly explains.
        failed_first = sorted((run[name] for run in verdicts if name in run), key=lambda check: check.holds)
        checks[name] = failed_first[(len(failed_first) - 1) // 2]
    checks["rehearsal"] = judged(
        is_accurate,
        f"In {_RUNS} simulated fits the band stop was up to {errors.max():.2g} off, and they state {stated:.2g}.",
        "The fit finds a wrong minimum with these sensors. Add some, lower the noise, or try other positions.",
    )
    return Plan(recording, positions, stated if is_accurate else float(np.sqrt(np.mean(errors**2))), checks)


def _run(recording: Recording, positions: Array, seed: int) -> tuple[float, float, dict[str, Check]]:
    """Return one fit's error in the band stop, its stated deviation for the known disorder, and its checks."""
    bar = recording.bar
    records = recording.as_records(positions, recording.values(positions, seed))
    try:
        fit = fit_records(records, bar.cell.period)
    except InputError:  # simulated channels can only be refused as dead
        cure = "The wave dies away before it reaches enough sensors. Put them nearer to the struck end."
        return np.inf, np.inf, {"channels": Check(False, cure)}
    draws = Draws(relation=fit.best.relation, periodic=True, scatter=fit.uncertainty.scatter(_QUANTILES))
    gradient = _band_stop_gradient(fit.best, bar.band_stop)
    deviation = np.sqrt(gradient @ fit.uncertainty.covariance(_scatter_of(bar.cell)) @ gradient)
    return draws.edges[0] - bar.band_stop, deviation, record_checks(records, fit, draws, bar.cell.period)
