"""From records to their lattice model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bnor.bars.kernel import choose_reach, time_step
from bnor.bars.model import LatticeModel
from bnor.bars.records.draws import Draws, free_waves
from bnor.bars.records.model import MeasuredLattice
from bnor.bars.records.records import Records, import_records
from bnor.bars.records.sensors.checks import record_checks
from bnor.bars.records.sensors.density import RecordsPosterior
from bnor.bars.records.sensors.fit import SensorFit, fit_records
from bnor.bars.records.settings import RecordsBar
from bnor.bars.records.store import LATTICE
from bnor.files.sources import sources_of
from bnor.sampling.chain import Chain
from bnor.sampling.diagnostics import diagnose
from bnor.sampling.store import chain_groups
from bnor.support.netcdf import Groups
from bnor.ways.fitting import Fitting

_MOST_DRAWS = 2000
_FEWEST_PASSIVE = 40


def fit(bar: RecordsBar, fitting: Fitting) -> LatticeModel:
    sources = sources_of("records", fitting.sources)
    with fitting.progress(2 + fitting.options.mcmc.chains) as line:
        with line.stage("fitting the records"):
            records = import_records(sources, bar, fitting.options.max_values)
            fitted = fit_records(records, bar.in_units(records.units).period)
        chains = fitting.run_chains(RecordsPosterior(fitted), line)
        with line.stage("judging the fit"):
            return LatticeModel(fitting.stamped(lattice_groups(chains, records, fitted, bar)))


def lattice_groups(chains: Sequence[Chain], records: Records, fitted: SensorFit, bar: RecordsBar) -> Groups:
    """Judge and thin the chains."""
    points = np.array([chain.points for chain in chains])
    diagnostics = diagnose(points, points)
    draws = points.reshape(-1, points.shape[-1])[:, :-1]
    kept = diagnostics.thinned(len(draws))
    # The prior holds only passive bars. Dropping the other draws here is exact, and spares the chains a wall.
    passive = [
        draw
        for draw in draws[kept[:: 1 + len(kept) // _MOST_DRAWS]]
        if not fitted.relation.viscous or replace(fitted.relation, coefficients=draw).is_passive()
    ]
    if len(passive) < _FEWEST_PASSIVE:
        diagnostics = replace(diagnostics, multivariate_ess=float(len(passive)))
    relation = replace(fitted.relation, coefficients=np.array(passive or [fitted.unknowns.coefficients]))

    bar = bar.in_units(records.units)
    waves = free_waves(relation.mean)
    dt = time_step(waves)
    # No reach need be more exact than one draw is beside the mean.
    reach, _ = choose_reach(waves, free_waves(replace(relation, coefficients=relation.coefficients[0])), dt)
    lattice = MeasuredLattice(
        draws=Draws(relation=relation, periodic=fitted.periodic),
        density=bar.density or 1.0,
        reach=reach,
        dt=dt,
        checks=record_checks(records, fitted, relation.mean, bar.wave_speed)
        | {"converged": diagnostics.check},
        units=records.units,
    )
    # Format 1 gives every bar's lattice a misfit. Here the draws stand for it.
    return {"model": LATTICE.dataset(lattice).assign_attrs(misfit=0.0), **chain_groups(chains, diagnostics)}
