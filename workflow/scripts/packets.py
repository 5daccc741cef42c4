"""Simulate the validation packets on the bar's own layout."""

from bnor.dns.design import PacketDesign, Rig
from bnor.dns.experiments import wave_packets
from bnor_study.job import Job
from bnor_study.packets import packets_dataset

with Job() as job:
    packets = wave_packets(
        job.setting("rig", Rig), job.setting("packets", PacketDesign), job.settings["collar"]
    )
    job.save(packets_dataset([packets]))
