"""The lattice model of a measured bar: the way to it from the records, and its stored form.

`fit_sensors` takes the whole way. A study takes the same steps as jobs, through records.nc, fit.nc and lattice.nc.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from bnor._util.arrays import QUANTILES, Array, Curve
from bnor._util.errors import Check, InputError, warn
from bnor._util.form import Attribute, Form, InUnits, Variable
from bnor._util.netcdf import Groups
from bnor._util.seeds import generator
from bnor.base import Fitting
from bnor.lattice.kernel_table import PHASES, time_step
from bnor.lattice.model import Lattice, LatticeModel
from bnor.readers.reader import sources_of
from bnor.request import BarRequest
from bnor.sensors import RecordsBar
from bnor.sensors.checks import converged, record_checks
from bnor.sensors.fit import SensorFit, fit_records
from bnor.sensors.posterior import Draws, choose_table, draw_posterior, free_waves, scatter_text, table_waves
from bnor.sensors.predict import ROLL_OFF, predict
from bnor.sensors.records import Records, import_records
from bnor.sensors.relation import Relation, is_within, made_passive
from bnor.store import independent_groups

_BROADER = "record a hit, a burst or a sweep"

_KEPT_DRAWS = 2000  # that a model keeps. They place the edges of a 95 % interval to 3 % of its half width.
_KERNEL_DRAWS = 100  # behind its bands. They are few, since each needs a root at every phase.


@dataclass(frozen=True, kw_only=True)
class MeasuredLattice(Lattice):
    """The lattice of a measured bar. It has damping and a posterior, and knows nothing between its nodes."""

    draws: Draws

    @property
    def period(self) -> float:
        return self.draws.relation.period

    @cached_property
    def highest(self) -> float:
        """Return the frequency at which a drive begins to be filtered out or the second pass band begins, if lower."""
        mean = self.draws.relation.mean
        lower, upper = self.draws.edges
        second_band = upper if np.isfinite(lower) else mean.turning_point[0]
        unfiltered = max(mean.band[1] * (1 - ROLL_OFF), mean.ranges[-1].mean())  # a narrow range has no room
        return float(np.fmin(unfiltered, second_band))

    @property
    def band_stop(self) -> float:
        return float(self.draws.edges[0])

    def stop_band(self) -> Curve:
        return Curve(np.arange(2), self.draws.edges, self.draws.edge_bands)

    def description(self) -> dict[str, str]:
        relation = self.draws.relation
        stop = "not within the measured frequencies"
        if math.isfinite(self.band_stop):
            low, high = self.draws.edge_bands[np.isin(QUANTILES, [0.025, 0.975]), 0]
            stop = f"{self.units.frequency_text(self.band_stop)}; 95 % interval {low:.6g} to {high:.6g}"
        damping = ", with damping" if relation.viscous else ""
        kernel = f"{self.reach} bonds of {self.period:.4g} on each side{damping}"
        rows = {"band stop": stop}
        if self.draws.periodic and self.draws.scatter is not None:
            rows["cells' scatter"] = scatter_text(self.draws.scatter)
        return rows | {
            "learnt from": f"records, {self._where_known}",
            "kernel": "not known from steady tones" if relation.only_tones else kernel,
        }

    @property
    def _where_known(self) -> str:
        relation = self.draws.relation
        return " and ".join(
            f"at {(low + high) / 2:.4g}" if (low, high) in relation.tones else f"from {low:.4g} to {high:.4g}"
            for low, high in relation.ranges
        )

    def over_frequency(self, name: str, omega: Array | None) -> Curve:
        """Return the curve of this `name`. It is NaN, with a warning, where the records do not support it."""
        relation = self.draws.relation
        low, high = relation.band
        if omega is None:
            omega = np.linspace(low, np.fmin(high, 1.25 * np.fmax(*self.draws.edges)), 501)
        is_known = self._knows("omega", omega, name.replace("_", " "))
        if name == "group_velocity" and (is_a_tone := is_within(relation.tones, omega)).any():
            warn(f"omega: a steady tone has no group velocity, so that is NaN there; {_BROADER}")
            is_known &= ~is_a_tone
        mean, *draws = np.where(is_known, self.draws.curve(name, omega), np.nan)
        return Curve(omega, mean, np.quantile(draws, QUANTILES, axis=0))

    def first_band(self, k: Array) -> Curve:
        both = self.draws.relation.mean, self.draws.relation.drawn(self.draws.for_curves)
        [mean], draws = (each.frequency(k * each.own_period) for each in both)
        known = np.where(self._knows("k", mean, "frequency"), 1, np.nan)
        return Curve(k, mean * known, np.quantile(draws, QUANTILES, axis=0) * known)

    def _knows(self, argument: str, omega: Array, quantity: str) -> Array:
        """Return whether the records support each frequency, and warn if they do not."""
        is_known = is_within(self.draws.relation.ranges, omega)
        if not is_known.all():
            warn(
                f"{argument}: nothing is known outside the records' frequencies, which lie {self._where_known}, "
                f"so the {quantity} is NaN there"
            )
        return is_known

    def free_waves(self) -> tuple[Array, Array]:
        relation = self.draws.relation
        if relation.only_tones:
            warn(f"steady tones do not tell a kernel, so it is NaN; {_BROADER}")
            return (np.full((1, len(PHASES)), np.nan + 0j),) * 2
        draws = relation.drawn(self.draws.for_curves).drawn(slice(_KERNEL_DRAWS))
        return table_waves(relation.mean, self.reach), table_waves(draws, self.reach)

    def predict(self, request: BarRequest) -> xr.Dataset:
        if self.draws.relation.only_tones:
            raise InputError(f"predict: the records hold only steady tones, {self._where_known}; {_BROADER}")
        return predict(request, self.draws, self.density, self.highest)


def fit_sensors(bar: RecordsBar, fitting: Fitting) -> LatticeModel:
    """Return the lattice model of a bar that is given by records."""
    sources = sources_of("records", fitting.sources)
    options = fitting.options
    with fitting.progress(2) as line:
        with line.stage("fitting the records"):
            records = import_records(sources, bar, options.max_values)
            fitted = fit_records(records, bar.in_units(records.units).period)
        with line.stage("judging the fit"):
            groups = lattice_groups(records, fitted, bar, options.mcmc.shape, options.seed)
    return LatticeModel(fitting.stamped(groups))


def lattice_groups(
    records: Records, fitted: SensorFit, bar: RecordsBar, shape: tuple[int, int], seed: int
) -> Groups:
    """Return the groups of lattice.nc: the judged model, and independent draws in the `shape` (chain, draw).

    The model rests on the first draws of the stream, so it is the same for any `shape`.
    """
    stored = math.prod(shape)
    points, log_density = draw_posterior(fitted, max(stored, _KEPT_DRAWS), generator(seed, "records"))
    *coefficients, stretch, log_scatter, _ = points[:_KEPT_DRAWS].T
    relation = replace(fitted.best.relation, coefficients=np.column_stack(coefficients), stretch=stretch)
    draws = Draws(
        relation=made_passive(relation),
        periodic=fitted.periodic,
        scatter=np.exp(log_scatter),
        unconstrained=relation.coefficients,
    )

    bar = bar.in_units(records.units)
    dt = time_step(free_waves(draws.relation.mean))
    reach, table_text = choose_table(draws.relation, dt)
    checks = record_checks(records, fitted, draws, bar.period, bar.wave_speed)
    if checks["fit"].holds and not relation.only_tones:  # otherwise the table means nothing
        checks["fit"] = Check(True, f"{checks['fit'].message} {table_text}")
    checks["converged"] = converged(fitted)
    lattice = MeasuredLattice(
        draws=draws, density=bar.density or 1.0, reach=reach, dt=dt, checks=checks, units=records.units
    )
    # `misfit` is kept for readers of older files. The group is of format 2, since a reader of format 1 would
    # misread the relation's relaxing terms.
    model = MEASURED_LATTICE.dataset(lattice).assign_attrs(misfit=0.0, format_version=2)
    chains = points[:stored].reshape(*shape, -1), log_density[:stored].reshape(shape)
    return {"model": model, **independent_groups(*chains, checks["converged"])}


# The stored form.

GAPS = Variable("gaps", "gap end", "ranges of frequency in which nothing is known", optional=True)
TONES = Variable("tones", "tone end", "ranges that hold one frequency alone", optional=True)

_RELATION = Form(
    Relation,
    period=Attribute("period"),
    scale=Attribute("scale"),
    coefficients=Variable(
        "coefficients", "sample m", "coefficients of F: elastic, viscous, and one for each rate"
    ),
    viscous=Attribute("viscous"),
    band=Attribute("band"),
    rates=Attribute("rates", optional=True),
    stretch=Variable(
        "stretch", "sample", "share by which more cells lie in a length than the period says", optional=True
    ),
    gaps=GAPS,
    tones=TONES,
    centre=Variable("centre", "m", "coefficients of the model's own curves", optional=True),
)
_DRAWS = Form(
    Draws,
    relation=_RELATION,
    periodic=Attribute("periodic"),
    scatter=Variable("scatter", "sample", "deviation of a cell's transit time, over its mean", optional=True),
    unconstrained=Variable(
        "unconstrained", "sample m", "coefficients before they were made passive", optional=True
    ),
)
MEASURED_LATTICE = Form(
    MeasuredLattice,
    density=Attribute("density"),
    reach=Attribute("reach"),
    dt=Attribute("dt"),
    checks=Attribute("checks"),
    units=InUnits(),
    draws=_DRAWS,
)
