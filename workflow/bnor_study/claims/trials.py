"""The bars on which the claims are tried again: other layouts, and the readings that need a new fit.

The Snakefile imports this module, so it must not import xarray.
"""

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from bnor.design import SimulatedBar
from bnor.settings import Defaults, Material, Options

_WINDOW_STARTS = {0.0: "as printed", 55.0: "when their front is where the paper describes it"}


@dataclass(frozen=True)
class Reading:
    """An `answer` to a `question` that the paper leaves open."""

    question: str
    answer: str

    def __str__(self) -> str:
        return f"{self.question} {self.answer}"


OURS = Reading("How is the paper read?", "As the study reads it")


@dataclass(frozen=True)
class Trial:
    """With `own_corner`, step 1c sets the prior's strength by its own L-curve, however weak that makes it."""

    bar: SimulatedBar
    reading: Reading = OURS
    own_corner: bool = False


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
    reading = Reading("How strong is the prior?", "As step 1c's own corner makes it, as printed")
    found["own_corner"] = Trial(bar, reading, own_corner=True)
    return found


def changed_settings(entry: Material, options: Options) -> list[str]:
    """Those by which a study of one of the paper's bars is no longer the paper's own."""
    usual = Options()
    changed = [key for key, value in options.defaults if value != getattr(usual.defaults, key)]
    changed += [key for key in [*Defaults.model_fields, "curvature"] if getattr(entry, key, None) is not None]
    return changed + ["mcmc.steps"] * (options.mcmc.steps < usual.mcmc.steps)


def design_digest(settings: Any) -> str:
    return hashlib.sha256(to_json(settings)).hexdigest()[:16]


def has_stamps(standings: Path, **stamps: str) -> bool:
    """Whether this file is there, and was made with these digests."""
    try:
        return stamps.items() <= json.loads(standings.read_bytes()).items()
    except (OSError, ValueError, AttributeError):
        return False
