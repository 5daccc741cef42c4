"""Learn a periodic bar's lattice model."""

from bnor.api.lattice import LatticeModel
from bnor.lattice.stages import fit_lattice
from bnor.media.cell import Cell
from bnor.store.lattice import lattice_dataset
from bnor.store.media import cell_attributes
from bnor_study.job import Job

with Job() as job:
    cell = job.setting("cell", Cell)
    learnt = lattice_dataset(fit_lattice(cell, seed=job.settings["seed"], si=job.settings["si"]))
    groups = {"model": learnt.assign_attrs(cell_attributes(cell))}
    LatticeModel(groups).write_kernel_table(job.output.table)
    job.save(groups, job.output.model)
