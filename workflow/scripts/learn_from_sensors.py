"""Learn a known material's lattice model from a few simulated sensors."""

from bnor_study.job import Job
from bnor.materials import Cell
from bnor_study.sensor_demonstration import learnt_from_sensors

with Job(snakemake) as job:
    job.save(learnt_from_sensors(job.setting("cell", Cell), job.settings["si"], job.settings["seed"]))
