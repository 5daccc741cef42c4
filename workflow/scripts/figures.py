"""The figures of one model of one bar."""

from bnor_study.job import Job
from bnor._util.results import Results
from bnor.registry import BY_NAME
from bnor_study.figure_files import save_figure

with Job(snakemake) as job:
    results = Results.read(job.settings["name"], job.files)
    drawings = BY_NAME[job.settings["input"]].figures()
    for kind, stem in job.settings["figures"].items():
        save_figure(drawings[kind], results, stem, job.settings["plot"])
