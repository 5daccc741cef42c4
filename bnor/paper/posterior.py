"""Chains merged into one posterior, with their diagnostics and the draws that the bands come from."""

from collections.abc import Sequence

import numpy as np

from bnor.data.cases import Cases
from bnor.media.cell import Cell
from bnor.paper.fit.density import split
from bnor.paper.kernel import KernelSpace
from bnor.paper.predict.draws import Draws, Sampled
from bnor.sampling.chain import Chain
from bnor.sampling.diagnostics import diagnose


def merge_chains(chains: Sequence[Chain], space: KernelSpace, cases: Cases, cell: Cell | None) -> Sampled:
    """Judge and thin the chains of `run_chain`. `cell` is None for a bar that is known only by its data."""
    points = np.array([chain.points for chain in chains])
    coefficients, log_sigma = split(points)
    diagnostics = diagnose(points, np.dstack([space.free(coefficients), log_sigma]))
    kept = points.reshape(log_sigma.size, -1)[diagnostics.thinned(log_sigma.size)]
    return Sampled(
        chains=tuple(chains),
        diagnostics=diagnostics,
        draws=Draws(space, *split(kept)),
        cell=cell,
        highest_trained_frequency=float(cases.frequencies().max()),
    )
