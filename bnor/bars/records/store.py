"""Records, the fit to them and their lattice as datasets."""

import numpy as np
import xarray as xr

from bnor.bars.records.model import MeasuredLattice
from bnor.bars.records.records import Records
from bnor.bars.records.sensors.fit import SensorFit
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
        "problem.spectra.hit": "row_hit",
        "problem.spectra.values": "spectrum",
        "problem.spectra.offset": "constant",
    },
    used=("channel", "whether the sensor was fitted"),
    dead=("channel", "whether it is dead"),
    noisy=("channel", "whether it is noisy"),
    coefficients=("m", "coefficients of F"),
    gain=("sensor", "logarithm of the gain"),
    offset=("hit sensor", "offset"),
    nodes=("sensor", "position over period"),
    row_hit=("row", "number of the hit"),
    s=("row part", "Laplace variable: real and imaginary part"),
    spectrum=("row sensor part", "Laplace transform of the record"),
    constant=("row part", "Laplace transform of a constant"),
    floor=("row sensor", "power of the noise"),
    weights=("row sensor", "reciprocal of the misfit's deviation"),
)
LATTICE = Form(
    MeasuredLattice,
    coefficients=("sample m", "coefficients of F, the viscous ones last"),
)


def records_dataset(records: Records) -> xr.Dataset:
    time = records.dt * np.arange(records.values.shape[1])
    dataset = RECORDS.dataset(records).assign(
        labelled(time=("time", time, "time since the record began")).variables
    )
    dataset["signal"].attrs["long_name"] = records.units.quantity
    return with_units(dataset, records.units)
