"""All the figures of one bar, by each way in that it takes."""

from bnor_study.job import Job
from bnor.ways.results import Results
from bnor.ways.table import way_named
from bnor_study.figure_files import save_figure

with Job(snakemake) as job:
    results = Results.read(job.settings["name"], job.files)
    for way, stems in job.settings["figures"].items():
        for kind, stem in stems.items():
            save_figure(way_named(way).part("plots").FIGURES[kind], results, stem, job.settings["plot"])
