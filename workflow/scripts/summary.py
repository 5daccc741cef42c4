"""The summary as Markdown and HTML, and the numbers that `verify` compares."""

import json

from bnor.store.atomic import write_text
from bnor.support.checks import checks_to_json
from bnor_study.job import Job
from bnor_study.report.checks import all_checks
from bnor_study.report.document import html_page, markdown
from bnor_study.report.results import flat_metrics, read_results
from bnor_study.report.summary import summary

with Job() as job:
    bars = {name: read_results(name, paths) for name, paths in job.settings["files"].items()}
    blocks = summary(bars, job.settings["paper_bars"], job.settings["left_out"])
    for path, results in zip(job.output.checks, bars.values(), strict=True):
        write_text(path, checks_to_json(all_checks(results)))
    write_text(job.output.markdown, markdown(blocks))
    write_text(job.output.html, html_page(blocks))
    write_text(
        job.output.metrics,
        json.dumps({name: flat_metrics(bar) for name, bar in bars.items()}, indent=1) + "\n",
    )
