"""The jobs' logs, and the relay by which their warnings and refusals reach the terminal from a cluster's nodes."""

import logging
import os
import re
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from bnor_study.benchmark_files import correct_benchmark

REFUSED = logging.ERROR + 1  # the level of a refusal of bad input, which no further attempt can cure
logging.addLevelName(REFUSED, "REFUSED")

_SNAKEMAKES = logging.getLogger("snakemake.logging")
_RUN = "BNOR_RUN"  # the variable that names the run, so that an earlier run's log is not relayed
_RECORD = re.compile(r"^(?=\d\d:\d\d:\d\d \[)", re.MULTILINE)
_LEVEL = re.compile(r"\] (INFO|WARNING|ERROR|REFUSED) ")


def open_log(file: str, job_name: str) -> logging.Logger:
    """Return the logger of a job. All goes to its file, and warnings and errors, Python's too, to the terminal."""
    layout = logging.Formatter(
        f"%(asctime)s [{job_name.replace('%', '%%')}] %(levelname)s %(message)s", "%H:%M:%S"
    )
    terminal = logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    logger = logging.getLogger("bnor")
    for handler in (logging.FileHandler(file, "w", "utf-8"), terminal):
        handler.setFormatter(layout)
        logger.addHandler(handler)
        logging.getLogger("py.warnings").addHandler(handler)
    logging.captureWarnings(True)
    logger.setLevel(logging.INFO)
    logger.info("started in run %s", os.environ.get(_RUN))
    return logger


def relay_logs(workflow: Any) -> None:
    """Follow the jobs of this run, from its main process. Once is enough, however often ours is imported."""
    if not any(isinstance(handler, _Relay) for handler in _SNAKEMAKES.handlers):
        os.environ[_RUN] = uuid.uuid4().hex
        _SNAKEMAKES.addHandler(_Relay(workflow))


class _Relay(logging.Handler):
    """Once a job has ended, this repeats its warnings, keeps a refusal from being retried, and mends its benchmark."""

    def __init__(self, workflow: Any) -> None:
        super().__init__()
        self._workflow = workflow
        self._running: dict[int, Any] = {}

    def emit(self, record: Any) -> None:
        match getattr(record, "event", None):
            case "job_started":
                submissions = list(self._workflow.scheduler.running)
                self._running |= {job.jobid: (job, each) for each in submissions for job in _jobs_in(each)}
            case "job_finished":
                self._ended(record.job_id)
            case "job_error":
                self._ended(record.jobid)

    def _ended(self, number: int) -> None:
        if number not in self._running:
            return
        job, submission = self._running.pop(number)
        log = _this_runs_log(job)
        if job.benchmark and Path(job.benchmark).exists():
            correct_benchmark(Path(job.benchmark), log)
        records = [(level[1], text.rstrip()) for text in _RECORD.split(log) if (level := _LEVEL.search(text))]
        for level, text in records:
            if level != "INFO" and self._workflow.non_local_exec and not submission.is_local:
                _SNAKEMAKES.warning(text)
            if level == "REFUSED":
                submission.attempt = submission.restart_times + 1  # which is its last


def _jobs_in(submission: Any) -> list[Any]:
    return list(submission) if submission.is_group() else [submission]


def _this_runs_log(job: Any) -> str:
    """Return a job's log if one of our jobs wrote it in this run, and otherwise nothing."""
    with suppress(OSError, IndexError), Path(job.log[0]).open(encoding="utf-8", errors="replace") as log:
        if os.environ[_RUN] in log.readline():
            return log.read()
    return ""
