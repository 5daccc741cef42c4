"""A measured bar's part of a study's summary."""

from collections.abc import Iterator

import numpy as np

from bnor._util.errors import Check
from bnor.lattice.model import LatticeModel
from bnor.sensors.posterior import scatter_text
from bnor_study.document import Block, Heading, Table, with_band
from bnor_study.record_stages import fit_of
from bnor_study.results import Results


def checks_of(results: Results) -> dict[str, Check]:
    """Return the model's own checks."""
    return LatticeModel(results.groups("lattice")).checks


def metrics_of(results: Results) -> dict[str, float]:
    """Return the band stop of the posterior and that of the best fit, for `verify`."""
    return {
        "sampled band stop: lattice": LatticeModel(results.groups("lattice")).band_stop,
        "band stop: mode": float(fit_of(results["fit"]).best.relation.stop_band()[0, 0]),
    }


def blocks_of(results: Results) -> Iterator[Block]:
    """Yield a table of the period and the stop band, and one of the waves at a few frequencies."""
    model = LatticeModel(results.groups("lattice"))
    fit = fit_of(results["fit"])
    units = results.units
    relation = fit.best.relation
    ranges = (" to ".join(map(units.frequency_text, each)) for each in relation.ranges)
    rows = {"measured frequencies": ", and ".join(ranges)}
    if fit.periodic:
        rows["period"] = f"{fit.best.period:.6g} {units.x}".strip()
        rows["cells' scatter"] = scatter_text(results["lattice/model"]["scatter"].values)
        for name in ("lower", "upper"):
            edge = model.stop_band().sel(edge=name)
            low, high = edge["bands"].sel(quantile=[0.025, 0.975]).values
            text = "not within the measured frequencies"
            if not np.isnan(low):
                text = f"{units.frequency_text(float(edge['mean']))}; {low:.6g} to {high:.6g}"
            rows[f"{name} edge of the stop band; 95 % interval"] = text
    yield Table(["quantity", "value"], list(rows.items()))

    yield Heading(3, "Waves")
    omega = relation.frequencies(6, below=model.band_stop)
    curves = {
        f"wavenumber {units.wavenumber}": model.wavenumber(omega),
        f"phase velocity {units.speed}": model.phase_velocity(omega),
        f"group velocity {units.speed}": model.group_velocity(omega),
        f"attenuation {units.x and f'1/{units.x}'}": model.attenuation(omega),
    }
    yield "Each with half the width of its 95 % band."
    by_frequency = [
        [units.frequency_text(w), *(with_band(c.sel(omega=w)) for c in curves.values())] for w in omega
    ]
    yield Table(["angular frequency", *curves], by_frequency)
