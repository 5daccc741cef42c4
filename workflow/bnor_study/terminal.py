"""What a run prints: a few lines of progress, and then its results. Snakemake's own log keeps the rest."""

import logging
import sys
import time
from collections.abc import Callable
from typing import Any

_ROUTINE_EVENTS = {
    "workflow_started",
    "job_info",
    "job_started",
    "job_finished",
    "run_info",
    "resources_info",
}
_ROUTINE_WORDS = (
    "host:",
    "Building DAG",
    "Using shell",
    "Select jobs",
    "Execute ",
    "Assuming unrestricted",
    "Provided ",
    "Rules claiming",
    "Conda environments",
)
_REPORTS = 10


class BriefTerminal(logging.Filter):
    """Drops Snakemake's routine messages from the terminal. Warnings, errors and unknown messages pass."""

    def __init__(self, closing: Callable[[], str]) -> None:
        super().__init__()
        self._closing = closing
        self._begun = time.monotonic()
        self._reported = 0
        self._succeeded = False

    def attach(self, logger: logging.Logger) -> None:
        for handler in logger.handlers:
            if getattr(handler, "stream", None) in (sys.stderr, sys.stdout):
                handler.addFilter(self)

    def close(self) -> None:
        self._succeeded = True
        print(self._closing(), file=sys.stderr)

    def filter(self, record: Any) -> bool:
        event = str(getattr(record, "event", ""))
        text = str(record.msg)
        if event == "progress":
            self._report(record.done, record.total)
            return False
        if text.startswith("Nothing to be done"):  # Snakemake then calls no `onsuccess`
            print(text, file=sys.stderr)
            self.close()
            return False
        if text.startswith(("Complete log", "Elapsed time")):
            return not self._succeeded
        return event not in _ROUTINE_EVENTS and not text.startswith(_ROUTINE_WORDS)

    def _report(self, done: int, total: int) -> None:
        if (due := _REPORTS * done // total) > self._reported:
            self._reported = due
            print(
                f"bnor: {done} of {total} jobs done, {time.monotonic() - self._begun:.0f} s", file=sys.stderr
            )
