"""A known material, learnt as if it had been measured. The study shows this beside the paper's kernel."""

from bnor.bars.records.planning.bar import FreeBar
from bnor.bars.records.planning.layouts import spread_with_a_pair
from bnor.bars.records.planning.recording import Recording
from bnor.bars.records.sensors.density import RecordsPosterior
from bnor.bars.records.sensors.fit import fit_records
from bnor.bars.records.settings import RecordsBar
from bnor.bars.records.stages import lattice_groups
from bnor.media.cell import Cell
from bnor.sampling.chain import Sampler, run_chain
from bnor.support.netcdf import Groups
from bnor.ways.options import Mcmc

_SENSORS = 8
_NOISE = 0.01
_CELLS = 20


def learnt_from_sensors(cell: Cell, si: bool, seed: int) -> Groups:
    """One hit on a free bar. The sensors are on the cells' faces, where a prediction's drive is."""
    recording = Recording(FreeBar(cell, _CELLS), _NOISE, "velocity", si)
    x = cell.period * (1 + spread_with_a_pair(_SENSORS, _CELLS))
    records = recording.as_records(x, recording.values(x, seed))

    fitted = fit_records(records, cell.period)
    density = RecordsPosterior(fitted)
    mcmc = Mcmc()  # not the study's, whose changes concern the paper's model
    sampler = Sampler(**mcmc.sampler)
    chains = [run_chain(density, sampler, mcmc.steps, seed=seed, number=n) for n in range(mcmc.chains)]
    bar = RecordsBar(records=["simulated"], period=cell.period, density=cell.density)
    return lattice_groups(chains, records, fitted, bar)
