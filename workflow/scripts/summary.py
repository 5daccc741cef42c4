"""The summary as Markdown and HTML, and the numbers that `verify` compares."""

import json
from typing import Any

from bnor.store.atomic import write_text
from bnor.support.checks import checks_to_json
from bnor_study.job import Job
from bnor_study.report.document import html_page, markdown
from bnor_study.report.plane import read_plane
from bnor_study.report.records import read_recorded
from bnor_study.report.results import Results, flat_metrics, read_results
from bnor_study.report.summary import checks_of, summary

READERS: dict[str, Any] = {
    "bar": read_results,
    "records": lambda _, paths: read_recorded(paths),
    "plane": lambda _, paths: read_plane(paths),
}

with Job() as job:
    bars = {
        name: READERS[job.settings["kinds"][name]](name, paths)
        for name, paths in job.settings["files"].items()
    }
    blocks = summary(bars, job.settings["paper_bars"], job.settings["left_out"])
    for path, results in zip(job.output.checks, bars.values(), strict=True):
        write_text(path, checks_to_json(checks_of(results)))
    write_text(job.output.markdown, markdown(blocks))
    write_text(job.output.html, html_page(blocks))
    write_text(
        job.output.metrics,
        json.dumps(
            {
                name: flat_metrics(bar) if isinstance(bar, Results) else bar.metrics
                for name, bar in bars.items()
            },
            indent=1,
        )
        + "\n",
    )
