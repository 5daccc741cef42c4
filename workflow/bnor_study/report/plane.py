"""The results of a plane, and its part of the summary."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import xarray as xr

from bnor.api.plane import PlaneModel
from bnor.store.netcdf import read, read_groups
from bnor.support.checks import Check, judged
from bnor_study.report.document import Block, Table


@dataclass(frozen=True)
class PlaneResults:
    model: PlaneModel
    density: xr.DataArray
    validation: xr.Dataset

    @property
    def metrics(self) -> dict[str, float]:
        return {"band stop: lattice": self.model.band_stop} | {
            f"error: {k}": float(e) for k, e in self.validation["error"].to_series().items()
        }

    @property
    def checks(self) -> dict[str, Check]:
        error = self.metrics["error: lattice"]
        figures = f"A tone burst's whole field is {error:.2%} from the DNS's after ten periods (limit 2%)."
        return self.model.checks | {"validation": judged(error < 0.02, figures, "Raise training_cells.")}

    def blocks(self) -> Iterator[Block]:
        errors = self.validation["error"]
        rows = [
            ["band stop", f"{self.model.band_stop:.5g}".replace("nan", "none found")],
            ["trained up to", f"{self.model.highest_trained_frequency:.4g}"],
            [
                "error of the lattice model; its own estimate",
                f"{errors.sel(kernel='lattice'):.2%}; {self.validation['stated_error']:.2%}",
            ],
            ["error of classical homogenisation", f"{errors.sel(kernel='homogenised'):.0%}"],
        ]
        yield Table(["quantity", "value"], rows)


def read_plane(paths: Mapping[str, str]) -> PlaneResults:
    groups = read_groups(paths["lattice"])
    return PlaneResults(PlaneModel(groups), groups["model"]["density"], read(paths["validation"]))
