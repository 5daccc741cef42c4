"""The embedded model's ensemble for each packet."""

from bnor.dns.design import PacketDesign, Rig
from bnor.store.embedded import embedded_of
from bnor.store.netcdf import read
from bnor_study.job import Job
from bnor_study.validation import packet_members

with Job() as job:
    rig = job.setting("rig", Rig)
    design = job.setting("packets", PacketDesign)
    job.save(packet_members(embedded_of(read(job.input.embedded)), rig, design, job.settings["members"]))
