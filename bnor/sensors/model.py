"""The posterior that a study's chain samples, from the fit before it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from bnor._util.arrays import QUANTILES, Array, Curve
from bnor._util.errors import Check, InputError
from bnor._util.form import Attribute, Form, InUnits, Variable
from bnor._util.netcdf import Groups, labelled, with_units
from bnor._util.seeds import generator
from bnor.base import BarRequest, Fitting
from bnor.lattice.kernel_table import time_step
from bnor.lattice.model import Lattice, LatticeModel
from bnor.readers.reader import sources_of
from bnor.sensors import RecordsBar
from bnor.sensors.channels import Channels
from bnor.sensors.checks import converged, record_checks
from bnor.sensors.fit import Banded, SensorFit, fit_records
from bnor.sensors.posterior import Draws, choose_table, draw_posterior, free_waves, scatter_text, unpacked
from bnor.sensors.predict import (
    answer,
    edge_bands,
    first_band,
    highest_trained,
    over_frequency,
    waves_of_the_kernel,
)
from bnor.sensors.records import Records, import_records
from bnor.sensors.relation import Relation, Terms, made_passive
from bnor.sensors.spectra import Spectra
from bnor.sensors.uncertainty import Uncertainty
from bnor.sensors.variable_projection import Prior, Solved, TwoWaves, Unknowns
from bnor.store import independent_groups

# The lattice of a measured bar. It has damping and a posterior, and knows nothing between its nodes.


@dataclass(frozen=True, kw_only=True)
class MeasuredLattice(Lattice):
    draws: Draws

    @property
    def period(self) -> float:
        return self.draws.relation.period

    @cached_property
    def highest(self) -> float:
        return highest_trained(self.draws)

    @property
    def band_stop(self) -> float:
        return float(self.draws.edges[0])

    def stop_band(self) -> Curve:
        return Curve(np.arange(2), self.draws.edges, self._edge_bands)

    def description(self) -> dict[str, str]:
        relation = self.draws.relation
        stop = "not within the measured frequencies"
        if math.isfinite(self.band_stop):
            low, high = self._edge_bands[np.isin(QUANTILES, [0.025, 0.975]), 0]
            stop = f"{self.units.frequency_text(self.band_stop)}; 95 % interval {low:.6g} to {high:.6g}"
        damping = ", with damping" if relation.viscous else ""
        scatter = self.draws.scatter
        cells = (
            {"cells' scatter": scatter_text(scatter)} if self.draws.periodic and scatter is not None else {}
        )
        return {
            "band stop": stop,
            **cells,
            "learnt from": f"records, from {relation.band[0]:.4g} to {relation.band[1]:.4g}",
            "kernel": f"{self.reach} bonds of {self.period:.4g} on each side{damping}",
        }

    def over_frequency(self, name: str, omega: Array | None) -> Curve:
        return over_frequency(self.draws, name, omega)

    def first_band(self, k: Array) -> Curve:
        return first_band(self.draws, k)

    def free_waves(self) -> tuple[Array, Array]:
        return waves_of_the_kernel(self.draws, self.reach)

    def answer(self, request: BarRequest) -> xr.Dataset:
        return answer(request, self.draws, self.density)

    @cached_property
    def _edge_bands(self) -> Array:
        return edge_bands(self.draws)


# Records, the fit to them and their lattice as datasets.


RECORDS = Form(
    Records,
    hits=Variable("hit", "hit", "name of the hit"),
    channels=Variable("channel", "x", "name of the sensor"),
    x=Variable("x", "x", "position"),
    dt=Attribute("dt"),
    values=Variable("signal", "hit time x", "what the sensor measured"),
    held_out=Variable("held_out", "x", "whether the sensor is kept from the fit"),
    units=InUnits(),
)
FIT = Form(
    SensorFit,
    channels=Form(
        Channels,
        used=Variable("used", "channel", "whether the sensor was fitted"),
        dead=Variable("dead", "channel", "whether it is dead"),
        noisy=Variable("noisy", "channel", "whether it is noisy"),
        signs=Variable("signs", "channel", "-1 if it is reversed"),
    ),
    rival=Attribute("rival"),
    best=Form(
        Banded,
        solved=Form(
            Solved,
            problem=Form(
                TwoWaves,
                spectra=Form(
                    Spectra,
                    hit=Variable("row_hit", "row", "number of the hit"),
                    bin=Variable("bin", "row", "place in the hit's FFT"),
                    s=Variable("s", "row part", "Laplace variable: real and imaginary part"),
                    values=Variable("spectrum", "row sensor part", "Laplace transform of the record"),
                    sloped=Variable(
                        "sloped", "row sensor part", "the same under the slope of the window's taper"
                    ),
                    curved=Variable("curved", "row sensor part", "the same under the taper's curvature"),
                    offset=Variable("constant", "row part", "Laplace transform of a constant"),
                    floor=Variable("floor", "row sensor", "power of the noise"),
                    taper_doubt=Variable(
                        "taper_doubt",
                        "row sensor part",
                        "second order of the taper's error, which was taken out",
                    ),
                    redundancy=Variable("redundancy", "row", "rows that are worth one independent row"),
                ),
                nodes=Variable("nodes", "sensor", "position over period"),
                periodic=Attribute("periodic"),
                weights=Variable("weights", "row sensor", "reciprocal of the misfit's deviation"),
                terms=Form(
                    Terms,
                    scale=Attribute("scale"),
                    elastic=Attribute("elastic"),
                    viscous=Attribute("viscous"),
                    rates=Attribute("rates", optional=True),
                ),
                prior=Form(
                    Prior,
                    shrinking=Attribute("shrinking"),
                    loss=Attribute("loss"),
                    relaxing_share=Attribute("relaxing_share"),
                    leading=Attribute("leading"),
                ),
                stretch_spread=Attribute("stretch_spread"),
                delay_spread=Attribute("delay_spread"),
            ),
            unknowns=Form(
                Unknowns,
                coefficients=Variable("coefficients", "m", "coefficients of F"),
                stretch=Attribute("stretch"),
                gain=Variable("gain", "sensor", "logarithm of the gain"),
                delay=Variable("delay", "sensor", "time by which the channel shows the wave late"),
                offset=Variable("offset", "hit sensor", "offset"),
            ),
        ),
        band=Attribute("band"),
        period=Attribute("period"),
    ),
    uncertainty=Form(
        Uncertainty,
        by_noise=Variable(
            "by_noise", "unknown other", "covariance of the coefficients and the stretch, by noise"
        ),
        by_scatter=Variable("by_scatter", "unknown other", "the same, by a unit scatter"),
        scatter_probability=Variable(
            "scatter_probability", "scatter", "posterior of the cells' scatter, on a logarithmic grid"
        ),
        scatter_misfit=Variable("scatter_misfit", "row", "power of the misfit that a unit scatter makes"),
        leftover=Variable("leftover", "row sensor part", "misfit that unequal cells do not explain"),
        independent=Attribute("independent"),
    ),
)
MEASURED_LATTICE = Form(
    MeasuredLattice,
    density=Attribute("density"),
    reach=Attribute("reach"),
    dt=Attribute("dt"),
    checks=Attribute("checks"),
    units=InUnits(),
    draws=Form(
        Draws,
        relation=Form(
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
                "stretch",
                "sample",
                "share by which more cells lie in a length than the period says",
                optional=True,
            ),
        ),
        periodic=Attribute("periodic"),
        scatter=Variable(
            "scatter", "sample", "deviation of a cell's transit time, over its mean", optional=True
        ),
    ),
)


def fit_dataset(fit: SensorFit) -> xr.Dataset:
    return FIT.dataset(fit).assign_attrs(format_version=2)


def fit_of(dataset: xr.Dataset) -> SensorFit:
    """A fit of format 1 has no uncertainty, and only its records could give that."""
    if "by_noise" not in dataset:
        raise InputError(
            "fit.nc: it is of format 1, from which this release cannot sample or draw; fit its records again "
            "with `snakemake --cores all --forcerun fit_records`"
        )
    return FIT.restore(dataset)


def records_dataset(records: Records) -> xr.Dataset:
    time = records.dt * np.arange(records.values.shape[1])
    dataset = RECORDS.dataset(records).assign(
        labelled(time=("time", time, "time since the record began")).variables
    )
    dataset["signal"].attrs["long_name"] = records.units.quantity
    return with_units(dataset, records.units)


# From records to their lattice model.


_DRAWS = 2000  # behind the model's bands. They place the edges of a 95 % band to 3 % of its half width.


def fit_sensors(bar: RecordsBar, fitting: Fitting) -> LatticeModel:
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
    points, log_density = draw_posterior(fitted, max(stored, _DRAWS), generator(seed, "records"))
    draws = _passive_draws(points[:_DRAWS], fitted)

    bar = bar.in_units(records.units)
    dt = time_step(free_waves(draws.mean.relation))
    reach, table_text = choose_table(draws.relation, dt)
    checks = record_checks(records, fitted, draws, bar.period, bar.wave_speed)
    if checks["fit"].holds:  # otherwise the table means nothing
        checks["fit"] = Check(True, f"{checks['fit'].message} {table_text}")
    checks["converged"] = converged(fitted)
    lattice = MeasuredLattice(
        draws=draws, density=bar.density or 1.0, reach=reach, dt=dt, checks=checks, units=records.units
    )
    # Format 1 gives every bar's lattice a misfit. Here the draws stand for it.
    # This is of format 2, since a reader of format 1 would take the relaxing terms for others.
    model = MEASURED_LATTICE.dataset(lattice).assign_attrs(misfit=0.0, format_version=2)
    as_chains = independent_groups(
        points[:stored].reshape(*shape, -1), log_density[:stored].reshape(shape), checks["converged"]
    )
    return {"model": model, **as_chains}


def _passive_draws(points: Array, fitted: SensorFit) -> Draws:
    coefficients, stretch, scatter = unpacked(points)
    relation = replace(fitted.best.relation, coefficients=coefficients, stretch=stretch)
    return Draws(relation=made_passive(relation), periodic=fitted.periodic, scatter=scatter)
