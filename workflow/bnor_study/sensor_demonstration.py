"""A known material, learnt as if it had been measured. The study shows this beside the paper's kernel."""

from bnor._util.netcdf import Groups
from bnor.materials import Cell
from bnor.sensors import RecordsBar
from bnor.sensors.experiment import FreeBar, Recording
from bnor.sensors.fit import fit_records
from bnor.sensors.model import lattice_groups
from bnor.sensors.plan import spread_with_a_pair
from bnor.settings import Mcmc

_SENSORS = 8
_NOISE = 0.01
_CELLS = 20


def learnt_from_sensors(cell: Cell, si: bool, seed: int) -> Groups:
    """Return the groups of a model from one simulated hit on a free bar of this cell."""
    recording = Recording(FreeBar(cell, _CELLS), _NOISE, "velocity", si)
    # The sensors are on the cells' faces, where a prediction's drive is.
    x = cell.period * (1 + spread_with_a_pair(_SENSORS, _CELLS))
    records = recording.as_records(x, recording.values(x, seed))

    fitted = fit_records(records, cell.period)
    bar = RecordsBar(records=["simulated"], period=cell.period, density=cell.density)
    shape = Mcmc().shape  # not the study's, whose changes concern the paper's model
    return lattice_groups(records, fitted, bar, shape, seed)
