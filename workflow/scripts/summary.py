"""The summary as Markdown and HTML, and the numbers that `verify` compares."""

import json

from _job import Job

from bnor.io.atomic import write_text
from bnor.io.results import read_results
from bnor.report.document import Alert, html_page, markdown
from bnor.report.results import flat_metrics
from bnor.report.summary import summary

with Job() as job:
    bars = {name: read_results(name, paths) for name, paths in job.settings["files"].items()}
    blocks = summary(bars, job.settings["paper_bars"], job.settings["left_out"])
    for alert in (block for block in blocks if isinstance(block, Alert)):
        job.log.warning(alert.text)
    write_text(job.output.markdown, markdown(blocks))
    write_text(job.output.html, html_page(blocks))
    write_text(
        job.output.metrics,
        json.dumps({name: flat_metrics(bar) for name, bar in bars.items()}, indent=1) + "\n",
    )
