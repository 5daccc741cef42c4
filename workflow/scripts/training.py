"""Simulate the training cases."""

from bnor_study.job import Job
from bnor.dns.design import Rig, TrainingDesign
from bnor.paper.store.cases import CASES
from bnor.paper.training import training_cases

with Job(snakemake) as job:
    cases = training_cases(job.setting("rig", Rig), job.setting("training", TrainingDesign))
    job.save(CASES.dataset(cases))
