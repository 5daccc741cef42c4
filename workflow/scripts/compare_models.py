"""The paper's kernel and the lattice models against transfer matrices."""

from bnor_study.job import Job
from bnor.bars.layers.comparison import compare_models
from bnor.bars.model import LatticeModel
from bnor.dns.design import PacketDesign, Rig
from bnor.paper.store.posterior import DRAWS
from bnor.support.netcdf import read, read_groups

with Job(snakemake) as job:
    draws = DRAWS.restore(read(job.input.posterior, "thinned"))
    lattice = LatticeModel(read_groups(job.input.lattice))
    learnt = LatticeModel(read_groups(job.input.sensors[0])) if job.input.sensors else None
    rig = job.setting("rig", Rig)
    job.save(compare_models(draws, lattice, learnt, rig, job.setting("packets", PacketDesign)))
