"""The embedded model's ensemble for each packet."""

from bnor_study.job import Job
from bnor._util.netcdf import read
from bnor.design import PacketDesign, Rig
from bnor.embedded import embedded_of
from bnor_study.validation import packet_members

with Job(snakemake) as job:
    model = embedded_of(read(job.input.embedded))
    design = job.setting("packets", PacketDesign)
    job.save(packet_members(model, job.setting("rig", Rig), design, job.settings["members"]))
