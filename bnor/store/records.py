"""Records, and the fit to them, as datasets."""

import numpy as np
import xarray as xr

from bnor.data.records import Records
from bnor.data.units import Units
from bnor.lattice.sensors.fit import SensorFit
from bnor.lattice.sensors.spectra import Spectra
from bnor.lattice.sensors.waves import TwoWaves, Unknowns
from bnor.store.netcdf import labelled, with_units


def records_dataset(records: Records) -> xr.Dataset:
    dataset = labelled(
        {"dt": records.dt},
        hit=("hit", records.hits, "name of the hit"),
        time=("time", records.dt * np.arange(records.values.shape[1]), "time since the record began"),
        x=("x", records.x, "position"),
        channel=("x", records.channels, "name of the sensor"),
        held_out=("x", records.held_out, "whether the sensor is kept from the fit"),
        signal=("hit time x", records.values, records.units.quantity),
    )
    return with_units(dataset, records.units)


def records_of(dataset: xr.Dataset) -> Records:
    hits, channels = (tuple(map(str, dataset[name].values)) for name in ("hit", "channel"))
    return Records(
        hits=hits,
        channels=channels,
        x=dataset["x"].values,
        dt=float(dataset.attrs["dt"]),
        values=dataset["signal"].values,
        held_out=dataset["held_out"].values,
        units=Units.of(dataset.attrs),
    )


def sensor_fit_dataset(fit: SensorFit) -> xr.Dataset:
    problem = fit.problem
    spectra = fit.problem.spectra

    def parts(values: np.ndarray) -> np.ndarray:
        return np.stack([values.real, values.imag], axis=-1)

    attributes = {"period": fit.period, "periodic": int(fit.periodic), "band": fit.band, "rival": fit.rival}
    return labelled(
        attributes | {key: getattr(problem, key) for key in ("scale", "elastic", "viscous")},
        used=("channel", fit.used, "whether the sensor was fitted"),
        dead=("channel", fit.dead, "whether it is dead"),
        noisy=("channel", fit.noisy, "whether it is noisy"),
        coefficients=("m", fit.unknowns.coefficients, "coefficients of F"),
        gain=("sensor", fit.unknowns.gain, "logarithm of the gain"),
        offset=("hit sensor", fit.unknowns.offset, "offset"),
        nodes=("sensor", problem.nodes, "position over period"),
        row_hit=("row", spectra.hit, "number of the hit"),
        s=("row part", parts(spectra.s), "Laplace variable: real and imaginary part"),
        spectrum=("row sensor part", parts(spectra.values), "Laplace transform of the record"),
        constant=("row part", parts(spectra.offset), "Laplace transform of a constant"),
        floor=("row sensor", spectra.floor, "power of the noise"),
        weights=("row sensor", problem.weights, "reciprocal of the misfit's deviation"),
    )


def sensor_fit_of(dataset: xr.Dataset) -> SensorFit:
    stored = dataset.attrs
    arrays = {str(name): variable.values for name, variable in dataset.variables.items()}
    s, values, offset = (
        arrays[name][..., 0] + 1j * arrays[name][..., 1] for name in ("s", "spectrum", "constant")
    )
    spectra = Spectra(arrays["row_hit"], s, values, offset, arrays["floor"])
    return SensorFit(
        period=float(stored["period"]),
        periodic=bool(stored["periodic"]),
        band=(float(stored["band"][0]), float(stored["band"][1])),
        used=arrays["used"],
        dead=arrays["dead"],
        noisy=arrays["noisy"],
        rival=float(stored["rival"]),
        problem=TwoWaves(
            spectra,
            arrays["nodes"],
            arrays["weights"],
            float(stored["scale"]),
            int(stored["elastic"]),
            int(stored["viscous"]),
        ),
        unknowns=Unknowns(arrays["coefficients"], arrays["gain"], arrays["offset"]),
    )
