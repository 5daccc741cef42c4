"""The files through which a study's jobs hand on a measured bar: records.nc and fit.nc."""

import numpy as np
import xarray as xr

from bnor._util.errors import InputError
from bnor._util.form import Attribute, Form, InUnits, Variable
from bnor._util.netcdf import labelled, with_units
from bnor.sensors.channels import Channels
from bnor.sensors.continuation import BandFit
from bnor.sensors.fit import SensorFit
from bnor.sensors.model import GAPS, TONES
from bnor.sensors.records import Records
from bnor.sensors.relation import Terms
from bnor.sensors.spectra import Spectra
from bnor.sensors.uncertainty import Uncertainty
from bnor.sensors.variable_projection import Estimate, Prior, TwoWaves, Unknowns

RECORDS = Form(
    Records,
    hits=Variable("hit", "hit", "name of the hit"),
    channels=Variable("channel", "x", "name of the sensor"),
    x=Variable("x", "x", "position"),
    dt=Attribute("dt"),
    values=Variable("signal", "hit time x", "what the sensor measured"),
    held_out=Variable("held_out", "x", "whether the sensor is kept from the fit"),
    units=InUnits(),
    frequencies=Attribute("frequencies", optional=True),
    source=Attribute("source", optional=True),
    gain_error=Attribute("gain_error", optional=True),
    delay_error=Attribute("delay_error", optional=True),
)
_CHANNELS = Form(
    Channels,
    used=Variable("used", "channel", "whether the sensor was fitted"),
    dead=Variable("dead", "channel", "whether it is dead"),
    noisy=Variable("noisy", "channel", "whether it is noisy"),
    signs=Variable("signs", "channel", "-1 if it is reversed"),
)
_SPECTRA = Form(
    Spectra,
    hit=Variable("row_hit", "row", "number of the hit"),
    bin=Variable("bin", "row", "place in the hit's FFT"),
    s=Variable("s", "row part", "Laplace variable: real and imaginary part"),
    values=Variable("spectrum", "row sensor part", "Laplace transform of the record"),
    sloped=Variable("sloped", "row sensor part", "the same under the slope of the window's taper"),
    curved=Variable("curved", "row sensor part", "the same under the taper's curvature"),
    offset=Variable("constant", "row part", "Laplace transform of a constant"),
    floor=Variable("floor", "row sensor", "power of the noise"),
    truncation_error=Variable(
        "taper_doubt", "row sensor part", "second order of the taper's error, which was taken out"
    ),
    redundancy=Variable("redundancy", "row", "rows that are worth one independent row"),
)
_TERMS = Form(
    Terms,
    scale=Attribute("scale"),
    elastic=Attribute("elastic"),
    viscous=Attribute("viscous"),
    rates=Attribute("rates", optional=True),
)
_PRIOR = Form(
    Prior,
    shrinking=Attribute("shrinking"),
    loss=Attribute("loss"),
    relaxing_share=Attribute("relaxing_share"),
    leading=Attribute("leading"),
)
_PROBLEM = Form(
    TwoWaves,
    spectra=_SPECTRA,
    nodes=Variable("nodes", "sensor", "position over period"),
    periodic=Attribute("periodic"),
    weights=Variable("weights", "row sensor", "reciprocal of the misfit's deviation"),
    terms=_TERMS,
    prior=_PRIOR,
    stretch_spread=Attribute("stretch_spread"),
    delay_spread=Attribute("delay_spread"),
    gain_spread=Attribute("gain_spread", optional=True),
    spreading=Attribute("spreading", optional=True),
    one_way=Attribute("one_way", optional=True),
    holds_trends=Attribute("holds_trends", optional=True),
)
_UNKNOWNS = Form(
    Unknowns,
    coefficients=Variable("coefficients", "m", "coefficients of F"),
    stretch=Attribute("stretch"),
    gain=Variable("gain", "sensor", "logarithm of the gain"),
    delay=Variable("delay", "sensor", "time by which the channel shows the wave late"),
    offset=Variable("offset", "hit sensor", "offset"),
)
_ESTIMATE = Form(Estimate, problem=_PROBLEM, unknowns=_UNKNOWNS)
_BAND_FIT = Form(
    BandFit, estimate=_ESTIMATE, band=Attribute("band"), period=Attribute("period"), gaps=GAPS, tones=TONES
)
_UNCERTAINTY = Form(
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
)
FIT = Form(SensorFit, channels=_CHANNELS, rival=Attribute("rival"), best=_BAND_FIT, uncertainty=_UNCERTAINTY)


def records_dataset(records: Records) -> xr.Dataset:
    """Return the content of records.nc, with a time axis and units for whoever opens it."""
    time = records.dt * np.arange(records.values.shape[1])
    axis = labelled(time=("time", time, "time since the record began"))
    dataset = RECORDS.dataset(records).assign(axis.variables)
    dataset["signal"].attrs["long_name"] = records.units.quantity
    return with_units(dataset, records.units)


def fit_dataset(fit: SensorFit) -> xr.Dataset:
    """Return the content of fit.nc."""
    return FIT.dataset(fit).assign_attrs(format_version=2)


def fit_of(dataset: xr.Dataset) -> SensorFit:
    """Return the fit that fit.nc holds. Refuse format 1, which has no uncertainty, since only its records give that."""
    if "by_noise" not in dataset:
        raise InputError(
            "fit.nc: it is of format 1, from which this release cannot sample or draw; fit its records again "
            "with `snakemake --cores all --forcerun fit_records`"
        )
    return FIT.restore(dataset)
