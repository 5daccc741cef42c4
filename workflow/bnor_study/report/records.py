"""The results of a bar that is given by records, and its part of the summary."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bnor.api.lattice import LatticeModel
from bnor.data.records import Records
from bnor.lattice.sensors.fit import SensorFit
from bnor.store.netcdf import read, read_groups
from bnor.store.records import records_of, sensor_fit_of
from bnor.support.checks import Check
from bnor_study.report.document import Block, Heading, Table


@dataclass(frozen=True)
class Recorded:
    records: Records
    fit: SensorFit
    model: LatticeModel
    posterior: xr.Dataset

    @property
    def checks(self) -> dict[str, Check]:
        return self.model.checks

    @property
    def metrics(self) -> dict[str, float]:
        return {
            "sampled band stop: lattice": self.model.band_stop,
            "band stop: mode": float(self.fit.relation.stop_band()[0, 0]),
        }

    def blocks(self) -> Iterator[Block]:
        units = self.records.units
        fit = self.fit
        edges = self.model.stop_band()
        rows = [
            ["measured band", " to ".join(map(units.frequency_text, fit.band))],
            ["elastic and viscous terms of F", f"{fit.problem.elastic}, {fit.problem.viscous}"],
        ]
        for name in edges["edge"].values if fit.periodic else ():
            edge = edges.sel(edge=name)
            low, high = edge["bands"].sel(quantile=[0.025, 0.975]).values
            found = (
                f"{units.frequency_text(float(edge['mean']))}; {low:.6g} to {high:.6g}"
                if np.isfinite(low)
                else "not within the band"
            )
            rows.append([f"{name} edge of the stop band; 95 % interval", found])
        yield Table(["quantity", "value"], rows)

        yield Heading(3, "Waves")
        omega = np.linspace(fit.band[0], np.fmin(fit.band[1], self.model.band_stop), 8)[1:-1]
        curves = {
            f"wavenumber {units.wavenumber}": self.model.wavenumber(omega),
            f"phase velocity {units.speed}": self.model.phase_velocity(omega),
            f"group velocity {units.speed}": self.model.group_velocity(omega),
            f"attenuation {units.x and f'1/{units.x}'}": self.model.attenuation(omega),
        }
        yield "Each with half the width of its 95 % band."
        yield Table(
            ["angular frequency", *curves],
            [
                [units.frequency_text(w), *(_with_band(c.sel(omega=w)) for c in curves.values())]
                for w in omega
            ],
        )


def _with_band(point: xr.Dataset) -> str:
    low, high = point["bands"].sel(quantile=[0.025, 0.975]).values
    return f"{point['mean']:.4g} ± {(high - low) / 2:.1g}"


def read_recorded(paths: Mapping[str, str]) -> Recorded:
    groups = read_groups(paths["lattice"])
    posterior = groups["posterior"].merge(groups["sample_stats"])
    return Recorded(
        records_of(read(paths["records"])), sensor_fit_of(read(paths["fit"])), LatticeModel(groups), posterior
    )
