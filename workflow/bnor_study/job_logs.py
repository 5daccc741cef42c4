"""The jobs' logs, and the relay by which their warnings and refusals reach the terminal from a cluster's nodes."""

import errno
import logging
import os
import re
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from bnor._util.errors import InputError
from bnor_study.benchmark_files import correct_benchmark

REFUSED = logging.ERROR + 1  # the level of a refusal of bad input, which no further attempt can cure
logging.addLevelName(REFUSED, "REFUSED")

_RUN = "BNOR_RUN"  # the variable that names the run, so that an earlier run's log is not relayed
_PASSING_FAULTS = {errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ENOMEM}  # as of a node or a shared disk
_RECORD = re.compile(r"^(?=\d\d:\d\d:\d\d \[)", re.MULTILINE)
_LEVEL = re.compile(r"\] (INFO|WARNING|ERROR|REFUSED) ")


def level_of(error: BaseException | None) -> int:
    """Return the level at which a job's error is logged. An `InputError` that a disk's fault caused is no refusal."""
    is_refusal = isinstance(error, InputError)
    while error:
        is_refusal &= not (isinstance(error, OSError) and error.errno in _PASSING_FAULTS)
        error = error.__context__
    return REFUSED if is_refusal else logging.ERROR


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
    logger = logging.getLogger("snakemake.logging")
    if not any(isinstance(handler, _Relay) for handler in logger.handlers):
        os.environ[_RUN] = uuid.uuid4().hex
        logger.addHandler(_Relay(workflow))


class _Relay(logging.Handler):
    """Once a job has ended, this repeats its warnings, keeps a refusal from being retried, and mends its benchmark."""

    def __init__(self, workflow: Any) -> None:
        super().__init__()
        self._workflow = workflow
        self._running: dict[int, tuple[Any, Any]] = {}  # each job by its number, with its submission

    def emit(self, record: Any) -> None:
        event = getattr(record, "event", None)
        if event == "job_error" and record.jobid in self._running:
            self._ended(*self._running.pop(record.jobid))
        self.flush()
        if event == "job_started":
            submissions = list(self._workflow.scheduler.running)
            self._running |= {job.jobid: (job, each) for each in submissions for job in _jobs_in(each)}

    def flush(self) -> None:
        """Deal with the jobs that have ended. Under --quiet no record says so, and `logging` calls this at the exit."""
        for number, (job, submission) in self._running.copy().items():
            if submission not in self._workflow.scheduler.running:
                self._running.pop(number, None)
                self._ended(job, submission)

    def _ended(self, job: Any, submission: Any) -> None:
        log = _this_runs_log(job)
        if job.benchmark:
            correct_benchmark(Path(job.benchmark), log)
        was_on_a_node = self._workflow.non_local_exec and not submission.is_local
        for text in _RECORD.split(log):
            level = found[1] if (found := _LEVEL.search(text)) else "INFO"
            if was_on_a_node and level != "INFO":
                print(text.rstrip(), file=sys.stderr, flush=True)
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
