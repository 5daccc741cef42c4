"""The paper's kernel and the lattice model against transfer matrices."""

from bnor.api.lattice import LatticeModel
from bnor.dns.design import PacketDesign, Rig
from bnor.store.netcdf import read, read_groups
from bnor.store.posterior import draws_of
from bnor_study.comparison import compare_models
from bnor_study.job import Job

with Job() as job:
    draws = draws_of(read(job.input.posterior, "thinned"))
    lattice = LatticeModel(read_groups(job.input.lattice))
    job.save(compare_models(draws, lattice, job.setting("rig", Rig), job.setting("packets", PacketDesign)))
