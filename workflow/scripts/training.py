"""Simulate the training cases."""

from bnor.data.simulated import training_cases
from bnor.dns.design import Rig, TrainingDesign
from bnor.store.cases import cases_dataset
from bnor_study.job import Job

with Job() as job:
    job.save(cases_dataset(training_cases(job.setting("rig", Rig), job.setting("training", TrainingDesign))))
