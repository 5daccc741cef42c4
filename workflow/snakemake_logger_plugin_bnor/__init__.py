"""`snakemake --logger bnor`: a few lines of progress in place of every job's details.

Warnings, errors, a rule's `message` and whatever a Snakefile logs still show. A dry run and `--verbose` keep
Snakemake's own output, and so does the log in .snakemake/log/.
"""

import logging
import sys
import time
from collections.abc import Callable
from enum import Enum, auto
from pathlib import Path
from typing import Any, ClassVar

import snakemake
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

_REPORTS = 10


class _Phase(Enum):
    STARTING = auto()
    PLANNING = auto()  # a run that ends here had nothing to do
    RUNNING = auto()
    FAILED = auto()


class LogHandler(LogHandlerBase):
    in_use: ClassVar[bool] = False
    # What to end on when there is nothing to do, since Snakemake then calls no `onsuccess`.
    when_idle: ClassVar[Callable[[], str] | None] = None

    writes_to_file = False
    has_filter = False
    has_formatter = False
    needs_rulegraph = False

    def __post_init__(self) -> None:
        self._begun = time.monotonic()
        self._reports = 0
        self._phase = _Phase.STARTING
        LogHandler.in_use = True

    @property
    def writes_to_stream(self) -> bool:
        return not (self.common_settings.dryrun or self.common_settings.verbose)

    def emit(self, record: logging.LogRecord) -> None:
        if self.writes_to_stream and (text := self._shown(record)):
            self._print(text)

    def close(self) -> None:
        if self._phase is _Phase.PLANNING and LogHandler.when_idle:
            self._phase = _Phase.STARTING  # logging closes a handler more than once
            self._print(LogHandler.when_idle())
        super().close()

    def _shown(self, record: Any) -> str | None:
        if record.levelno >= logging.ERROR:
            self._phase = _Phase.FAILED
        if record.levelno >= logging.WARNING:
            return self.format(record)
        match getattr(record, "event", None):
            case LogEvent.WORKFLOW_STARTED:
                self._phase = _Phase.PLANNING
            case LogEvent.RUN_INFO | LogEvent.JOB_STARTED:
                self._phase = _Phase.RUNNING
            case LogEvent.JOB_INFO:
                return record.rule_msg
            case LogEvent.SHELLCMD if record.shellcmd:
                return self.format(record)
            case LogEvent.PROGRESS:
                return self._progress(record.done, record.total)
            case None:
                is_routine = self._phase is _Phase.RUNNING and _is_snakemakes_own(record)
                return None if is_routine else self.format(record)
        return None

    def _progress(self, done: int, total: int) -> str | None:
        due = _REPORTS * done // total
        if due <= self._reports:
            return None
        self._reports = due
        return f"bnor: {done} of {total} jobs done, {time.monotonic() - self._begun:.0f} s"

    def _print(self, text: str) -> None:
        print(text, file=sys.stdout if self.common_settings.stdout else sys.stderr, flush=True)


def _is_snakemakes_own(record: logging.LogRecord) -> bool:
    return Path(record.pathname).is_relative_to(Path(snakemake.__file__).parent)
