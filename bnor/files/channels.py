"""Which of a wide table's columns are its channels, and which one its rows follow."""

from collections import Counter
from dataclasses import replace
from statistics import mode

import numpy as np

from bnor.files.contents import Budget, Contents, Variable
from bnor.files.fields import ROUNDING
from bnor.files.hints import Hints, listed
from bnor.files.labels import SIGNALS, Label
from bnor.support.errors import InputError
from bnor.support.quantities import is_like

_FEWEST_CHANNELS = 3  # of one kind, for them to be taken as the wave


def lead_among(columns: list[Variable], hints: Hints) -> Variable | None:
    """The column of time; or else one of x, or a counter; or else the first, if its steps are even."""
    others = _no_channels(columns)
    free = [v for v in columns if not (v.label.place or v.clock or v.path in (hints.channels or ()))]
    length = _usual_length(columns)
    usable = [v for v in free if not v.flaw and v.size == length]
    named = [v for v in free if v.label.quantity == "time"]
    named += [v for v in usable[:3] if v.label.quantity == "x" and (v in others or v is usable[0])]
    named += [v for v in usable[:3] if v.label.quantity == "counter" and v in others]
    if named or len(columns) < 2 or not usable:
        return next(iter(named), None)
    width = sum(not column.flaw for column in columns)
    leaves_no_column = hints.count in (width, length) and hints.count != width - 1
    if hints.axes or (leaves_no_column and not hints.channels):
        return None
    steps = np.diff(usable[0].numbers().ravel())
    usual = np.sort(steps)[len(steps) // 2]
    return usable[0] if np.mean(np.abs(steps - usual) < ROUNDING * abs(usual)) > 0.5 else None


def channels_among(columns: list[Variable], lead: Variable | None, hints: Hints) -> list[Variable]:
    """A logger also writes temperatures and loads. Units tell them apart, and names only where they are clear."""
    if hints.channels:
        return [columns[n] for n in hints.chosen([column.path for column in columns])]
    channels = _candidates(columns, lead, hints)
    if sum(bool(v.label.place) for v in channels) > len(channels) / 2:
        channels = [v for v in channels if v.label.place]
    families = Counter(v.label.family for v in channels)
    are_several = sum(families[signal] > 1 for signal in SIGNALS) > 1
    kinds: dict[str, list[Variable]] = {}
    for channel in channels:
        label = channel.label
        is_apart = are_several or (label.text.lower() in SIGNALS and families[label.family] == 1)
        by_unit = Label(unit=label.unit).signal or ("volts" if is_like(label.unit, "V") else label.unit)
        traits = dict.fromkeys([channel.group, channel.kind, label.family if is_apart else "", by_unit])
        kinds.setdefault(" ".join(filter(None, traits)) or "an unnamed signal", []).append(channel)
    several = [kind for kind, members in kinds.items() if len(members) >= _FEWEST_CHANNELS]
    if len(several) != 1:
        wanted = f"answer to the variable {hints.variable!r}" if hints.variable else "are of one kind"
        problem = (
            f"they hold {' and '.join(several)}" if several else f"no three channels among them {wanted}"
        )
        raise InputError(
            f"its columns are {listed([repr(v.path) for v in columns])}, and {problem}; list the sensors in the "
            "setting channels, give one file for each, or head a long table with time, x and displacement"
        )
    return kinds[several[0]]


def lone_sensor(contents: Contents, hints: Hints, budget: Budget) -> Variable | None:
    """The one channel of a file that has no other, loaded, and named after the file."""
    lead = lead_among(contents.columns, replace(hints, positions=None))
    if len(channels := _candidates(contents.columns, lead, hints)) != 1:
        return None
    [channel] = channels
    budget.spend(channel.size)
    clock = channel.clock or lead or contents.spacing("dt", channel)
    clock = clock and clock.loaded(contents.name)
    label = channel.label._replace(text=contents.name, named=channel.label.family)
    return replace(channel.loaded(contents.name), name=contents.name, group="", label=label, clock=clock)


def _usual_length(columns: list[Variable]) -> int:
    """In a file of arrays, the vector of positions stands among those of the channels."""
    return mode(column.size for column in columns)


def _no_channels(columns: list[Variable]) -> set[Variable]:
    """Those named as a time, and a lone x, counter or force. "Point 1, Point 2" are channels, as "E, F" are."""
    named = [v for v in columns if v.label.family not in ("", *SIGNALS) and not v.label.place]
    families = Counter(v.label.family for v in named)
    lone = {v for v in named if families[v.label.family] == 1 and len(v.label.text) > 1}
    length = _usual_length(columns)
    return lone | {v for v in named if v.label.family == "time" or v.size != length}


def _candidates(columns: list[Variable], lead: Variable | None, hints: Hints) -> list[Variable]:
    others = _no_channels(columns) | {lead}
    # What stands before the lead is a logger's own count or date, unless the lead comes last.
    others.update(v for v in columns[: columns.index(lead) if lead in columns[:-1] else 0])
    # A flawed column stays if it is named as a signal, and is then refused.
    others.update(v for v in columns if v.flaw and v.label.family not in SIGNALS)
    found = [v for v in columns if v.label.place or v not in others]
    is_unnamed = hints.variable in SIGNALS and not any(v.label.signal for v in found)
    if hints.variable and not hints.axes and not is_unnamed:
        return [v for v in found if v.label.answers_to(hints.variable)]
    return found
