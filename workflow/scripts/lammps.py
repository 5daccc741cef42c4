"""Run LAMMPS on one superlattice. What it prints goes into the log."""

from pathlib import Path

from bnor_study.job import Job
from bnor_study.superlattice import Superlattice, run_lammps

with Job(snakemake) as job:
    printed = run_lammps(job.setting("crystal", Superlattice), job.settings["seed"], Path(job.output[0]))
    job.log.info("%s", printed)
