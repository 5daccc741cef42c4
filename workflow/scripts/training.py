"""Simulate the training cases."""

from _job import Job

from bnor.dns.design import Rig, TrainingDesign
from bnor.dns.experiments import training_cases
from bnor.io.cases import cases_dataset

with Job() as job:
    rig = job.setting("rig", Rig)
    cases = training_cases(rig, job.setting("training", TrainingDesign))
    job.save(cases_dataset(cases, density=rig.material.density))
