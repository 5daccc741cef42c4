"""Records, the fit to them and their lattice as datasets."""

import numpy as np
import xarray as xr

from bnor.bars.records.draws import Draws
from bnor.bars.records.model import MeasuredLattice
from bnor.bars.records.records import Records
from bnor.bars.records.relation import Relation
from bnor.bars.records.sensors.band import Banded
from bnor.bars.records.sensors.channels import Channels
from bnor.bars.records.sensors.fit import SensorFit
from bnor.bars.records.sensors.prior import Prior
from bnor.bars.records.sensors.solver import Solved
from bnor.bars.records.sensors.spectra import Spectra
from bnor.bars.records.sensors.uncertainty import Uncertainty
from bnor.bars.records.sensors.waves import TwoWaves, Unknowns
from bnor.bars.records.terms import Terms
from bnor.support.errors import InputError
from bnor.support.form import Attribute, Form, InUnits, Variable
from bnor.support.netcdf import labelled, with_units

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
LATTICE = Form(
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
