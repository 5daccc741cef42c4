"""The paper's kernel and the lattice models against transfer matrices."""

from bnor_study.job import Job
from bnor._util.netcdf import read, read_groups
from bnor.design import PacketDesign, Rig
from bnor.lattice.model import LatticeModel
from bnor.store import DRAWS
from bnor_study.comparison import compare_models

with Job(snakemake) as job:
    draws = DRAWS.restore(read(job.input.posterior, "thinned"))
    lattice = LatticeModel(read_groups(job.input.lattice))
    learnt = LatticeModel(read_groups(job.input.sensors))
    rig = job.setting("rig", Rig)
    job.save(compare_models(draws, lattice, learnt, rig, job.setting("packets", PacketDesign)))
