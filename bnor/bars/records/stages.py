"""From records to their lattice model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bnor.bars.kernel import time_step
from bnor.bars.model import LatticeModel
from bnor.bars.records.draws import Draws, free_waves
from bnor.bars.records.model import MeasuredLattice
from bnor.bars.records.passive import made_passive
from bnor.bars.records.records import Records, import_records
from bnor.bars.records.sensors.checks import record_checks
from bnor.bars.records.sensors.density import RecordsPosterior, unpacked
from bnor.bars.records.sensors.fit import SensorFit, fit_records
from bnor.bars.records.settings import RecordsBar
from bnor.bars.records.store import LATTICE
from bnor.bars.records.table import choose_table
from bnor.files.reader import sources_of
from bnor.sampling.chain import Chain
from bnor.sampling.diagnostics import diagnose
from bnor.sampling.store import chain_groups
from bnor.support.arrays import Array
from bnor.support.checks import Check
from bnor.support.netcdf import Groups
from bnor.ways.fitting import Fitting

_MOST_DRAWS = 2000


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
    draws = _passive_draws(np.concatenate(points), fitted)

    bar = bar.in_units(records.units)
    dt = time_step(free_waves(draws.mean.relation))
    reach, table_text = choose_table(draws.relation, dt)
    checks = record_checks(records, fitted, draws, bar.period, bar.wave_speed)
    if checks["fit"].holds:  # otherwise the table means nothing
        checks["fit"] = Check(True, f"{checks['fit'].message} {table_text}")
    lattice = MeasuredLattice(
        draws=draws,
        density=bar.density or 1.0,
        reach=reach,
        dt=dt,
        checks=checks | {"converged": diagnostics.check},
        units=records.units,
    )
    # Format 1 gives every bar's lattice a misfit. Here the draws stand for it.
    # This is of format 2, since a reader of format 1 would take the relaxing terms for others.
    model = LATTICE.dataset(lattice).assign_attrs(misfit=0.0, format_version=2)
    return {"model": model, **chain_groups(chains, diagnostics)}


def _passive_draws(points: Array, fitted: SensorFit) -> Draws:
    coefficients, stretch, scatter = unpacked(points[:: 1 + len(points) // _MOST_DRAWS])
    relation = replace(fitted.best.relation, coefficients=coefficients, stretch=stretch)
    return Draws(relation=made_passive(relation), periodic=fitted.periodic, scatter=scatter)
