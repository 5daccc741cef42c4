"""Chains merged into one posterior, with their diagnostics and the draws that the bands come from."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bnor.media.cell import Cell
from bnor.paper.cases import Cases
from bnor.paper.checks import kernel_checks
from bnor.paper.fit.density import split
from bnor.paper.kernel import KernelSpace
from bnor.paper.model_error import band_stop_range
from bnor.paper.predict.draws import Draws
from bnor.paper.store.posterior import DRAWS
from bnor.sampling.chain import Chain
from bnor.sampling.diagnostics import diagnose
from bnor.sampling.store import chain_groups
from bnor.support.checks import checks_to_json
from bnor.ways.datasets import cell_attributes


def posterior_groups(
    chains: Sequence[Chain], space: KernelSpace, cases: Cases, cell: Cell | None, held_out: Cases | None
) -> dict[str, xr.Dataset]:
    """The groups of posterior.nc. `cell` is None for a bar that is known only by its data."""
    points = np.array([chain.points for chain in chains])
    coefficients, log_sigma = split(points)
    diagnostics = diagnose(points, np.dstack([space.free(coefficients), log_sigma]))
    kept = points.reshape(log_sigma.size, -1)[diagnostics.thinned(log_sigma.size)]
    draws = Draws(space, *split(kept))
    checks = kernel_checks(space, draws.mean, cases, held_out, cell) | {"converged": diagnostics.check}

    thinned = DRAWS.dataset(draws).assign_attrs(
        cell_attributes(cell) | cases.units.attributes,
        highest_trained_frequency=float(cases.frequencies().max()),
        band_stop_range=band_stop_range(draws, cases),
        checks=checks_to_json(checks),
    )
    groups = chain_groups(chains, diagnostics)
    for name in ("posterior", "sample_stats"):
        groups[name].attrs.update(thinned.attrs)
    return groups | {"thinned": thinned}
