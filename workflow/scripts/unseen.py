"""Packets on layouts that no fit has seen."""

from bnor_study.job import Job
from bnor.design import PacketDesign, Rig
from bnor_study.packets import unseen_dataset

with Job(snakemake) as job:
    design = job.setting("packets", PacketDesign)
    counts = {family: job.settings[family] for family in ("unseen", "ensemble")}
    job.save(unseen_dataset(job.setting("rig", Rig), design, job.settings["collar"], **counts))
