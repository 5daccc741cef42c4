"""Chains merged into one posterior, with their diagnostics and the draws that the bands come from."""

from collections.abc import Sequence

import numpy as np

from bnor.data.cases import Cases
from bnor.media.cell import Cell
from bnor.paper.checks import kernel_checks
from bnor.paper.fit.density import split
from bnor.paper.kernel import KernelSpace
from bnor.paper.model_error import band_stop_range
from bnor.paper.predict.draws import Draws, Sampled
from bnor.sampling.chain import Chain
from bnor.sampling.diagnostics import diagnose
from bnor.support.checks import Check


def merge_chains(
    chains: Sequence[Chain],
    space: KernelSpace,
    cases: Cases,
    cell: Cell | None,
    held_out: Cases | None = None,
) -> Sampled:
    """Judge and thin the chains of `run_chain`. `cell` is None for a bar that is known only by its data."""
    points = np.array([chain.points for chain in chains])
    coefficients, log_sigma = split(points)
    diagnostics = diagnose(points, np.dstack([space.free(coefficients), log_sigma]))
    kept = points.reshape(log_sigma.size, -1)[diagnostics.thinned(log_sigma.size)]
    draws = Draws(space, *split(kept))
    checks = kernel_checks(space, draws.mean, cases, held_out, cell)
    return Sampled(
        chains=tuple(chains),
        diagnostics=diagnostics,
        draws=draws,
        cell=cell,
        highest_trained_frequency=float(cases.frequencies().max()),
        band_stop_range=band_stop_range(draws, cases, cell),
        checks=checks | {"converged": Check(diagnostics.converged, diagnostics.message)},
        units=cases.units,
    )
