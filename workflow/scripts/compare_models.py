"""The paper's kernel and the lattice model against transfer matrices."""

from bnor_study.job import Job
from bnor.bars.layers.comparison import compare_models
from bnor.bars.model import LatticeModel
from bnor.dns.design import PacketDesign, Rig
from bnor.paper.store.posterior import DRAWS
from bnor.support.netcdf import read, read_groups

with Job(snakemake) as job:
    draws = DRAWS.restore(read(job.input.posterior, "thinned"))
    lattice = LatticeModel(read_groups(job.input.lattice))
    job.save(compare_models(draws, lattice, job.setting("rig", Rig), job.setting("packets", PacketDesign)))
