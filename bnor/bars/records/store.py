"""Records, the fit to them and their lattice as datasets."""

import numpy as np
import xarray as xr

from bnor.bars.records.model import MeasuredLattice
from bnor.bars.records.records import Records
from bnor.bars.records.sensors.fit import SensorFit
from bnor.support.errors import InputError
from bnor.support.form import Form
from bnor.support.netcdf import labelled, with_units

RECORDS = Form(
    Records,
    names={"hits": "hit", "channels": "channel", "values": "signal"},
    hit=("hit", "name of the hit"),
    x=("x", "position"),
    channel=("x", "name of the sensor"),
    held_out=("x", "whether the sensor is kept from the fit"),
    signal=("hit time x", "what the sensor measured"),
)
FIT = Form(
    SensorFit,
    names={
        "best.solved.problem.spectra.hit": "row_hit",
        "best.solved.problem.spectra.values": "spectrum",
        "best.solved.problem.spectra.offset": "constant",
    },
    used=("channel", "whether the sensor was fitted"),
    dead=("channel", "whether it is dead"),
    noisy=("channel", "whether it is noisy"),
    signs=("channel", "-1 if it is reversed"),
    coefficients=("m", "coefficients of F"),
    gain=("sensor", "logarithm of the gain"),
    delay=("sensor", "time by which the channel shows the wave late"),
    offset=("hit sensor", "offset"),
    nodes=("sensor", "position over period"),
    row_hit=("row", "number of the hit"),
    bin=("row", "place in the hit's FFT"),
    s=("row part", "Laplace variable: real and imaginary part"),
    spectrum=("row sensor part", "Laplace transform of the record"),
    sloped=("row sensor part", "the same under the slope of the window's taper"),
    constant=("row part", "Laplace transform of a constant"),
    floor=("row sensor", "power of the noise"),
    curved=("row sensor part", "the same under the taper's curvature"),
    taper_doubt=("row sensor part", "second order of the taper's error, which was taken out"),
    redundancy=("row", "rows that are worth one independent row"),
    weights=("row sensor", "reciprocal of the misfit's deviation"),
    leftover=("row sensor part", "misfit that unequal cells do not explain"),
    scatter_misfit=("row", "power of the misfit that a unit scatter makes"),
    scatter_probability=("scatter", "posterior of the cells' scatter, on a logarithmic grid"),
    by_noise=("unknown other", "covariance of the coefficients and the stretch, by noise"),
    by_scatter=("unknown other", "the same, by a unit scatter"),
)
LATTICE = Form(
    MeasuredLattice,
    coefficients=("sample m", "coefficients of F: elastic, viscous, and one for each rate"),
    stretch=("sample", "share by which more cells lie in a length than the period says"),
    scatter=("sample", "deviation of a cell's transit time, over its mean"),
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
