"""The memory and the processor's time in a job's benchmark file, for a job that the fork server ran.

Snakemake measures the process that it started, and that one only waits for the fork. So the job logs what it used, and
the main process puts this in the file.
"""

import csv
import re
import resource
from contextlib import suppress
from pathlib import Path

from bnor._util.files import write_text

_USAGE = re.compile(r"INFO its fork used (\S+) MB, and (\S+) s of the processor")
_UNKNOWN = dict.fromkeys(["max_vms", "max_uss", "max_pss", "io_in", "io_out", "mean_load"], "NA")


def usage_line() -> str:
    """Return a line for the log with this process's peak memory and its processor's time, as Linux gives them."""
    usage = resource.getrusage(resource.RUSAGE_SELF)
    seconds = usage.ru_utime + usage.ru_stime
    return f"its fork used {usage.ru_maxrss / 1024:.2f} MB, and {seconds:.2f} s of the processor"


def correct_benchmark(file: Path, log: str) -> None:
    """Put the usage from a job's log into its benchmark file, if the log has one."""
    if (usage := _USAGE.search(log)) and file.suffix == ".tsv":
        with suppress(OSError, IndexError):  # a job that failed has no file, and this must never stop a run
            measured = csv.DictReader(file.read_text(encoding="utf-8").splitlines(), delimiter="\t")
            rows = [row | _UNKNOWN | {"max_rss": usage[1], "cpu_time": usage[2]} for row in measured]
            lines = [list(rows[0]), *(list(row.values()) for row in rows)]
            write_text(file, "".join("\t".join(line) + "\n" for line in lines))
