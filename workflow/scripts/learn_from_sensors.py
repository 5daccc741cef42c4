"""Learn a known material's lattice model from a few simulated sensors."""

from bnor_study.job import Job
from bnor.bars.records.example import learnt_from_sensors
from bnor.media.cell import Cell

with Job(snakemake) as job:
    job.save(learnt_from_sensors(job.setting("cell", Cell), job.settings["si"], job.settings["seed"]))
