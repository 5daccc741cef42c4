"""Kernel tables on other grids, whose frequencies are found here from the table alone."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bnor
from benchmarks.common import Figures
from benchmarks.truths.chain import Chain
from bnor._util.arrays import Array

SPACINGS = (0.5, 0.7, 1.3, 2, 3, 4)  # over the model's own


def table_of(model: bnor.Posterior | bnor.LatticeModel, **grid: float) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        model.write_kernel_table(path := Path(folder, "kernel.csv"), **grid)
        return pd.read_csv(path, float_precision="round_trip")


def roots_of(table: pd.DataFrame, k: Array) -> Array:
    """Return the two factors (k, 2) by which a step of the manual's scheme multiplies a wave."""
    dx, dt, density = table.loc[0, ["dx", "dt", "density"]]
    operator = 2 * dx / density * (1 - np.cos(np.outer(k, table["xi"])))
    elastic = dt**2 * operator @ table["kernel"]
    viscous = dt * operator @ table.get("viscous", 0 * table["kernel"])
    return np.array([np.roots([1, a + b - 2, 1 - b]) for a, b in zip(elastic, viscous, strict=True)])


def frequencies_of(table: pd.DataFrame, k: Array) -> Array:
    return np.angle(roots_of(table, k)).max(axis=1) / table["dt"][0]


def stated_wavenumbers(table: pd.DataFrame, edge: float) -> Array:
    """Return wavenumbers from near 0 to where the table's frequency reaches `holds_up_to`, or else to the `edge`."""
    k = min(edge, np.pi / table["dx"][0]) * np.linspace(0.002, 1, 500)
    return k[np.maximum.accumulate(frequencies_of(table, k)) <= table["holds_up_to"][0]]


def measure() -> Figures:
    """Compare each model's tables with its own `dispersion`, and with its kernel as sampled at the other spacing."""
    periodic = {"moduli": [1, 0.25], "densities": [1, 1], "layer_size": 0.2}
    with tempfile.TemporaryDirectory() as folder:
        dump = Chain().dump(Path(folder, "chain.lammpstrj"))
        models: dict[str, Any] = {
            "paper": bnor.fit(model="paper", progress=False, embedded={"enabled": False}, **periodic),
            "refined": bnor.fit(model="refined", progress=False, **periodic),
            "random": bnor.fit(model="refined", progress=False, disorder=0.5, **periodic),
            "lattice": bnor.fit(model="lattice", progress=False, **periodic),
            "dump": bnor.fit(model="refined", progress=False, data=dump, period=2, dt=Chain.dt),
        }
    figures: Figures = {}
    for name, model in models.items():
        own = table_of(model)
        curve = model.dispersion()["mean"].dropna("k")
        edge = float(curve["k"][np.argmax(np.diff(curve, append=0) < 0)])
        errors, sampled = [], []
        for ratio in SPACINGS:
            table = table_of(model, dx=ratio * own["dx"][0])
            k = stated_wavenumbers(table, edge)
            exact = model.dispersion(k)["mean"].values
            errors.append(np.abs(frequencies_of(table, k) / exact - 1).max())
            naive = table.assign(kernel=model.kernel(table["xi"].to_numpy())["mean"].values)
            sampled.append(abs(frequencies_of(naive, k[:1])[0] / exact[0] - 1))
            figures[f"{name}_at_{ratio:g}_holds_up_to"] = table["holds_up_to"][0]
        figures[f"{name}_largest_error"] = max(errors)
        figures[f"{name}_sampled_speed_error"] = max(sampled)
    return figures
