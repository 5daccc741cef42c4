"""The bars on which the claims are tried again: other layouts, and the readings that need a new fit.

The Snakefile imports this module, so it must not import xarray.
"""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from bnor.paper.bar import SimulatedBar

_WINDOW_STARTS = {0.0: "as printed", 55.0: "when their front is where the paper describes it"}


@dataclass(frozen=True)
class Reading:
    """An `answer` to a `question` that the paper leaves open."""

    question: str
    answer: str

    def __str__(self) -> str:
        return f"{self.question} {self.answer}"


OURS = Reading("", "")


@dataclass(frozen=True)
class Trial:
    bar: SimulatedBar
    reading: Reading = OURS


def trials(bar: SimulatedBar, layouts: int) -> dict[str, Trial]:
    """By file name. The first is the bar itself, and a periodic bar has no other layout."""
    own = bar.rig.microstructure
    found = {
        f"layout_{layout}": Trial(replace(bar, rig=replace(bar.rig, microstructure=layout)))
        for layout in range(own, own + (layouts if bar.rig.cell.disorder else 1))
    }
    for start, reason in _WINDOW_STARTS.items():
        moved = replace(bar, training=replace(bar.training, plane_wave_start=start))
        reading = Reading("When are the plane waves seen?", f"From t = {start:g}, {reason}")
        found[f"window_{start:g}"] = Trial(moved, reading)
    return found


def design_digest(settings: Any) -> str:
    return hashlib.sha256(to_json(settings)).hexdigest()[:16]


def has_stamps(standings: Path, **stamps: str) -> bool:
    """Whether this file is there, and was made with these digests."""
    try:
        return stamps.items() <= json.loads(standings.read_bytes()).items()
    except (OSError, ValueError, AttributeError):
        return False
