"""The numbers by which a sweep compares one member with the others."""

from pydantic import TypeAdapter

from bnor_study.job import Job
from bnor.design import PacketDesign, Rig
from bnor_study.sweep_results import measures, unseen_cases, unseen_packets

with Job(snakemake) as job:
    given = job.settings["unseen"]
    unseen = {}
    if "rig" in given:
        rig, packets = TypeAdapter(tuple[Rig, PacketDesign]).validate_python((given["rig"], given["packets"]))
        unseen = unseen_packets(rig, packets, job.config["max_values"])
    elif given:
        unseen = unseen_cases(given["files"], given["entry"], job.config["max_values"])
    job.save(measures(job.settings["models"], unseen))
