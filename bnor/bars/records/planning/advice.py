"""From a guess of the bar to a plan."""

from typing import Any

import numpy as np

from bnor.bars.records.planning.bar import FreeBar
from bnor.bars.records.planning.layouts import layouts
from bnor.bars.records.planning.plan import Plan
from bnor.bars.records.planning.recording import Recording
from bnor.bars.records.planning.rehearsal import Rehearsal, rehearse
from bnor.bars.records.planning.settings import PlanSettings
from bnor.support.seeds import generator
from bnor.ways.refusals import validated


def plan(given: dict[str, Any]) -> Plan:
    settings: PlanSettings = validated(PlanSettings, given)
    recording = Recording(
        FreeBar(settings.cell, settings.repeats), settings.noise, settings.quantity, settings.si
    )
    if settings.positions is None:
        assert settings.sensors
        return Plan(recording, _best_that_holds(recording, settings.sensors, settings.seed))
    return Plan(
        recording, rehearse(recording, np.sort(settings.positions), generator(settings.seed, "rehearsal"))
    )


def _best_that_holds(recording: Recording, sensors: int, seed: int) -> Rehearsal:
    """Or if none does, the one that comes off best. All are rehearsed with the same seeds."""
    tried = []
    for candidates in layouts(recording, sensors, generator(seed, "layouts")):
        tried += [rehearse(recording, positions, generator(seed, "rehearsal")) for positions in candidates]
        if any(not rehearsal.failures for rehearsal in tried):
            break
    return min(tried, key=lambda each: (np.isinf(each.deviation), each.failures, each.deviation))
