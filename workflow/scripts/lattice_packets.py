"""The computed lattice model's field for the validation packets."""

from bnor_study.job import Job
from bnor._util.netcdf import read_groups
from bnor.design import PacketDesign, Rig
from bnor.lattice.model import LatticeModel
from bnor_study.lattice_packets import lattice_packets

with Job(snakemake) as job:
    lattice = LatticeModel(read_groups(job.input.lattice))
    job.save(lattice_packets(lattice, job.setting("rig", Rig), job.setting("packets", PacketDesign)))
