"""Measure the DNS's group velocity and its accuracy."""

from bnor_study.job import Job
from bnor.design import PacketDesign, ProbeDesign, Rig
from bnor_study.dns_survey import survey_dns

with Job(snakemake) as job:
    probes = job.setting("probes", ProbeDesign)
    packets = job.setting("packets", PacketDesign)
    job.save(survey_dns(job.setting("rig", Rig), probes, packets, job.settings["horizon"]))
