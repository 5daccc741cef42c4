"""The summary as Markdown and HTML, each bar's checks, and the numbers that `verify` compares."""

import json

from bnor_study.job import Job
from bnor.support.atomic import write_text
from bnor.support.checks import checks_to_json
from bnor.ways.document import html_page, markdown
from bnor.ways.results import Results
from bnor.ways.table import way_named
from bnor_study.summary import BarReport, summary

with Job(snakemake) as job:
    reports = {
        name: BarReport(Results.read(name, bar["files"]), list(map(way_named, bar["ways"])), bar["notes"])
        for name, bar in job.settings["bars"].items()
    }
    for path, report in zip(job.output.checks, reports.values(), strict=True):
        write_text(path, checks_to_json(report.checks))
    blocks = list(summary(reports, job.settings["paper_bars"]))
    write_text(job.output.markdown, markdown(blocks))
    write_text(job.output.html, html_page(blocks))
    metrics = {name: report.metrics() for name, report in reports.items()}
    write_text(job.output.metrics, json.dumps(metrics, indent=1) + "\n")
