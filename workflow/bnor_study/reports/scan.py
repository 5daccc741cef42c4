"""A scanned plate's part of a study's summary."""

from collections.abc import Iterator

import numpy as np

from bnor._util.errors import Check
from bnor.plane.grids import torus_phases
from bnor.scan.model import PLATE, ScanModel
from bnor_study.document import Block, Heading, Table, with_band
from bnor_study.results import Results

_SHOWN_WAVES = 8
_FINE = torus_phases((192, 192))  # so that some lie on a tone's contour


def checks_of(results: Results) -> dict[str, Check]:
    """Return the model's own checks."""
    return ScanModel(results.groups("lattice")).checks


def metrics_of(results: Results) -> dict[str, float]:
    """Return the band stop, for `verify`."""
    return {"sampled band stop: lattice": ScanModel(results.groups("lattice")).band_stop}


def blocks_of(results: Results) -> Iterator[Block]:
    """Yield the model's description, and a table of some trained waves."""
    plate = PLATE.restore(results["lattice/model"])
    yield Table(["quantity", "value"], list(plate.description().items()))
    half_zone = _FINE[_FINE[..., 1] >= 0]
    phases = half_zone[plate.waves.is_trained(half_zone)]
    if not len(phases):
        return
    ascending = phases[np.argsort(plate.waves.relation.frequency(phases))]
    ranks = (np.arange(_SHOWN_WAVES) + 0.5) ** 2 / _SHOWN_WAVES**2 * len(phases)  # about even in wavenumber
    k = ascending[ranks.astype(int)] / plate.size
    units = plate.units
    velocity = plate.group_velocity(k)
    columns = {
        f"angular frequency {units.frequency}": plate.dispersion(k),
        f"group velocity along x {units.speed}": velocity.sel(axis="x"),
        f"along y {units.speed}": velocity.sel(axis="y"),
        f"rate of decay {units.rate}": plate.damping(k),
    }
    yield Heading(3, "Some trained waves")
    yield "Each with half the width of its 95 % band."
    rows = [
        [f"{kx:.4g}, {ky:.4g}", *(with_band(curve.isel(k=number)) for curve in columns.values())]
        for number, (kx, ky) in enumerate(k)
    ]
    yield Table([f"wave vector {units.wavenumber}", *columns], rows)
