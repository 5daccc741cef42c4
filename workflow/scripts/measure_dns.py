"""Measure the DNS's group velocity and its accuracy."""

from bnor.dns.design import PacketDesign, ProbeDesign, Rig
from bnor_study.dns_survey import survey_dns
from bnor_study.job import Job

with Job() as job:
    rig = job.setting("rig", Rig)
    probes = job.setting("probes", ProbeDesign)
    job.save(survey_dns(rig, probes, job.setting("packets", PacketDesign), job.settings["horizon"]))
