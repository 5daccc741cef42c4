"""From a fit to records to chains and their lattice model. The workflow's rules and `bnor.fit` both call these."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bnor.data.records import Records
from bnor.lattice.kernel import choose_reach, time_step
from bnor.lattice.model import Lattice
from bnor.lattice.sensors.checks import record_checks
from bnor.lattice.sensors.fit import SensorFit
from bnor.sampling.chain import Chain
from bnor.sampling.convergence import Diagnostics
from bnor.sampling.diagnostics import diagnose
from bnor.support.checks import Check

_MOST_DRAWS = 2000
_FEWEST_PASSIVE = 40


def merge_chains(
    chains: Sequence[Chain], records: Records, fit: SensorFit, *, density: float, wave_speed: float | None
) -> tuple[Lattice, Diagnostics]:
    """Judge and thin the chains of `LogPosterior.run_chain`."""
    points = np.array([chain.points for chain in chains])
    diagnostics = diagnose(points, points)
    points = points.reshape(-1, points.shape[-1])
    kept = diagnostics.thinned(len(points))
    coefficients, _ = np.hsplit(points[kept[:: 1 + len(kept) // _MOST_DRAWS]], [-1])
    # The prior holds only passive bars. Dropping the other draws here is exact, and spares the chains a wall.
    passive = [
        draw
        for draw in coefficients
        if not fit.relation.viscous or replace(fit.relation, coefficients=draw).is_passive()
    ]
    coefficients = np.array(passive or [fit.unknowns.coefficients])
    relation = replace(fit.relation, coefficients=coefficients)
    if len(passive) < _FEWEST_PASSIVE:
        diagnostics = replace(diagnostics, multivariate_ess=float(len(passive)))
    dt = time_step(relation)
    checks = record_checks(records, fit, relation.mean, wave_speed) | {
        "converged": Check(diagnostics.converged, diagnostics.message)
    }
    # No reach need be more exact than one draw is beside the mean.
    reach, _ = choose_reach(relation.mean, replace(relation, coefficients=coefficients[0]), dt)
    lattice = Lattice(
        relation=relation,
        corrector=None,
        misfit=0.0,
        density=density,
        reach=reach,
        dt=dt,
        periodic=fit.periodic,
        checks=checks,
        units=records.units,
    )
    return lattice, diagnostics
