"""Uses every public name of release 0.1.0. numbers.txt holds what that release gave."""

from pathlib import Path

import numpy as np
import xarray as xr

import bnor

folder = globals()["FOLDER"]
posterior = bnor.load(folder / "posterior.nc")
by_hand = bnor.Posterior(xr.load_dataset(folder / "posterior.nc", group="thinned"), embedded=None)
posterior.write_kernel_table(path="kernel.csv")
wave = posterior.predict(
    span=(0, 30),
    times=[20],
    end_velocity=lambda t: np.sin(2 * t) * np.exp(-((t / 5 - 3) ** 2)),
    members=8,
    seed=3,
)
state = by_hand.predict(
    (-20, 20),
    5,
    force=lambda x, t: np.exp(-(x**2) / 4 - (t - 4) ** 2 / 4),
    initial_displacement=lambda x: np.exp(-(x**2) / 4),
    initial_velocity=lambda x: x * np.exp(-(x**2) / 4),
)
numbers = [
    posterior.band_stop,
    posterior.highest_trained_frequency,
    posterior.kernel(xi=0.3)["mean"].item(),
    posterior.dispersion(k=2)["mean"].item(),
    posterior.group_velocity(omega=2)["bands"].sel(quantile=0.975).item(),
    float(Path("kernel.csv").read_text().splitlines()[3].split(",")[1]),
    wave["mean"].std().item(),
    wave["bands"].sel(model="embedded", quantile=0.975).std().item(),
    state["bands"].sel(model="predictive", quantile=0.975).max().item(),
    issubclass(bnor.InputError, ValueError) + issubclass(bnor.ExtrapolationWarning, UserWarning),
]
