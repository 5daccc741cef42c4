"""The accuracy of the fit to eight sensors on a perfect bar, under each law of damping."""

import numpy as np
import xarray as xr

from benchmarks.common import Figures, timed
from benchmarks.rigs import Experiment
from benchmarks.truths.struck_bar import LAWS

UPPER_SHARES = np.array([0.5, 0.6, 0.7, 0.8, 0.9, 0.95])  # of the band stop
_PACKET_SHARES = (0.25, 0.5, 0.93)


def three_point_band_stop(records: xr.Dataset, near: float) -> float:
    """Return the rival's band stop: F bin by bin from neighbouring triples, and a parabola through five bins."""
    time = records["time"].values
    damping = 6 / time[-1]
    omega = 2 * np.pi * np.fft.rfftfreq(len(time), time[1])
    spectrum = np.fft.rfft(records["velocity"].values * np.exp(-damping * time)[:, None], axis=0)
    middle = spectrum[:, 1:-1]
    around = spectrum[:, 2:] + spectrum[:, :-2]
    values = np.sum(middle.conj() * around, axis=1) / (2 * np.sum(np.abs(middle) ** 2, axis=1))

    close = np.argsort(np.abs(omega - near))[:5]
    local = np.polynomial.Polynomial.fit(omega[close] - 1j * damping - near, values[close], 2, domain=[-1, 1])
    roots = np.polynomial.Polynomial(local.coef.real + np.array([1, 0, 0])).roots()
    return float(near + roots[np.abs(roots).argmin()].real)


def errors_of(experiment: Experiment) -> dict[str, np.ndarray]:
    """Return the fit's relative errors by name, each as an array over its frequencies."""
    model = experiment.fit()
    truth = experiment.band_stop

    def attenuation(omega: np.ndarray) -> np.ndarray:
        return model.attenuation(omega)["mean"].values / experiment.wave(omega)[1] - 1

    packets, stated = np.transpose([experiment.packet_errors(model, share) for share in _PACKET_SHARES])
    return {
        "band_stop": np.array([model.band_stop / truth - 1]),
        "band_stop_three_point": np.array([three_point_band_stop(experiment.records(), truth) / truth - 1]),
        "attenuation_quarter": attenuation(np.array([truth / 4])),
        "attenuation_from_half": attenuation(truth * UPPER_SHARES),
        "packets": packets,
        "packets_stated": stated,
    }


def measure(repeats: int = 20) -> Figures:
    """Return the RMS error over draws of the noise at the worst frequency, and the largest error of all."""
    figures = {}
    for law in LAWS:
        runs = [errors_of(Experiment(law=law, seed=seed)) for seed in range(repeats)]
        for name in runs[0]:
            errors = np.array([run[name] for run in runs])
            figures[f"sensors_{law}_{name}_rms"] = np.sqrt(np.mean(errors**2, axis=0)).max()
            figures[f"sensors_{law}_{name}_largest"] = np.abs(errors).max()
    return figures | {"sensors_fit_seconds": timed(Experiment().fit)[1]}
