"""Packets on layouts that no fit has seen: some to score on, and others as a forecast to beat."""

from _job import Job

from bnor.dns.design import PacketDesign, Rig
from bnor.dns.experiments import packet_drives, snapshots_over_layouts, wave_packets
from bnor.io.netcdf import labelled
from bnor.io.simulations import packets_dataset

with Job() as job:
    rig, design = job.setting("rig", Rig), job.setting("packets", PacketDesign)
    layouts = [
        wave_packets(rig, design, job.settings["collar"], "unseen", i) for i in range(job.settings["unseen"])
    ]
    drives, times = packet_drives(rig, design), layouts[0].time
    others = snapshots_over_layouts(
        rig, design.half_length, drives, times, "ensemble", job.settings["ensemble"]
    )
    job.save(
        packets_dataset(layouts).merge(
            labelled(ensemble=("member omega time x", others, "DNS on other layouts"))
        )
    )
