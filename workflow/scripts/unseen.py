"""Packets on layouts that no fit has seen."""

from bnor.dns.design import PacketDesign, Rig
from bnor_study.job import Job
from bnor_study.packets import unseen_dataset

with Job() as job:
    rig = job.setting("rig", Rig)
    design = job.setting("packets", PacketDesign)
    job.save(
        unseen_dataset(
            rig,
            design,
            job.settings["collar"],
            unseen=job.settings["unseen"],
            ensemble=job.settings["ensemble"],
        )
    )
