"""The benchmarks' file. It holds, for each part, its figures and the machine that measured them."""

import json
import math
import platform
from pathlib import Path

from llvmlite import binding

from benchmarks.common import Figures
from bnor._util.files import write_text

_DIGITS = 6


def hardware() -> str:
    return f"{platform.machine()} {binding.get_host_cpu_name()}, Python {platform.python_version()}"


def record(file: Path, part: str, figures: Figures) -> None:
    """The file's other parts stay as they are, since all of them together take hours."""
    parts = json.loads(file.read_bytes()) if file.exists() else {}
    if "hardware" in parts:  # release 0.2 wrote one run, with no parts
        parts = {}
    parts[part] = {"hardware": hardware(), "figures": {key: _plain(value) for key, value in figures.items()}}
    write_text(file, json.dumps(dict(sorted(parts.items())), indent=1) + "\n")


def _plain(value: float) -> float | None:
    """JSON has neither NaN nor infinity."""
    return float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else None
