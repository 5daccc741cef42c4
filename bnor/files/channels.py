"""Which of a wide table's columns are its channels, and which one its rows follow."""

from collections import Counter, defaultdict
from dataclasses import replace
from statistics import mode

import numpy as np

from bnor.files.cells import mostly
from bnor.files.contents import Budget, Contents, Variable, times_among
from bnor.files.fields import ROUNDING
from bnor.files.hints import Hints, listed
from bnor.files.labels import SIGNALS, Label, Place
from bnor.support.arrays import Array
from bnor.support.errors import InputError
from bnor.support.quantities import is_like

FEWEST_CHANNELS = 3  # of one kind, for them to be taken as the wave
_LEADING_COLUMNS = 3  # an x or a counter further right is a logger's reading, and not what the rows follow


def lead_among(columns: list[Variable], hints: Hints) -> Variable | None:
    """The column that the rows follow: by its name, or else the first, if it is no channel."""
    free = [v for v in columns if not (v.label.place or v.clock or v.path in (hints.channels or ()))]
    if times := times_among(free):
        return times[0]
    usable = [v for v in free if not v.flaw and v.size == _usual_length(columns)]
    if not usable:
        return None
    axes = _axes_and_loads(columns)
    leading = usable[:_LEADING_COLUMNS]
    named = [v for v in leading if v.label.quantity == "x" and (v in axes or v is usable[0])]
    named += [v for v in leading if v.label.quantity == "counter" and v in axes]
    if named:
        return named[0]
    return usable[0] if _leads(usable[0], columns, hints) else None


def _leads(first: Variable, columns: list[Variable], hints: Hints) -> bool:
    """Whether a first column of no known name is an axis: if it alone has no place, or its steps are even."""
    width = sum(not column.flaw for column in columns)
    has_a_position = hints.position_count in (width, first.size) and hints.position_count != width - 1
    if len(columns) < 2 or hints.axes or (has_a_position and not hints.channels):
        return False
    others = [column for column in columns if column is not first]
    is_even = _is_even(first.numbers().ravel())
    if not all(column.label.place for column in others):
        return is_even
    header_names_its_axis = any(v.label.place.axis for v in others if v.label.place)
    is_wider_than_long = len(others) > first.size
    if is_wider_than_long and not (is_even or header_names_its_axis):
        raise InputError(f"{first.source} is uneven, and may hold positions or times; head it x or time")
    return True


def _is_even(values: Array) -> bool:
    """Mostly, so that a gap is later refused as a gap."""
    steps = np.diff(values)
    usual = np.sort(steps)[len(steps) // 2]
    return mostly(np.abs(steps - usual) < ROUNDING * abs(usual))


def channels_among(columns: list[Variable], lead: Variable | None, hints: Hints) -> list[Variable]:
    """A logger also writes temperatures and loads. The wave is the one kind that has several channels."""
    if hints.channels:
        return [columns[n] for n in hints.channel_indices([column.path for column in columns])]
    channels = _candidates(columns, lead, hints)
    placed = [v for v in channels if v.label.place]
    kinds = _by_kind(placed if len(placed) > len(channels) / 2 else channels)
    several = [kind for kind, members in kinds.items() if len(members) >= FEWEST_CHANNELS]
    if len(several) == 1:
        return kinds[several[0]]
    wanted = f"answer to the variable {hints.variable!r}" if hints.variable else "are of one kind"
    problem = f"they hold {' and '.join(several)}" if several else f"no three channels among them {wanted}"
    raise InputError(
        f"its columns are {listed([repr(v.path) for v in columns])}, and {problem}; list the sensors in the "
        "setting channels, give one file for each, or head a long table with time, x and displacement"
    )


def _by_kind(channels: list[Variable]) -> dict[str, list[Variable]]:
    """Units tell kinds apart. Names do only where they are clear: "A, B, C" holds no acceleration."""
    families = Counter(v.label.family for v in channels)
    are_several = sum(families[signal] > 1 for signal in SIGNALS) > 1
    kinds = defaultdict(list)
    for channel in channels:
        label = channel.label
        is_alone = label.text.lower() in SIGNALS and families[label.family] == 1
        by_name = label.family if are_several or is_alone else ""
        by_unit = "volts" if is_like(label.unit, "V") else Label(unit=label.unit).signal or label.unit
        traits = dict.fromkeys([channel.group, channel.kind, by_name, by_unit])
        kinds[" ".join(filter(None, traits)) or "an unnamed signal"].append(channel)
    return kinds


def lone_sensor(contents: Contents, hints: Hints, budget: Budget) -> Variable | None:
    """The one channel of a file that has no other, loaded, and named after the file."""
    lead = lead_among(contents.columns, replace(hints, positions=None))
    x = next((v for v in contents.columns if v.label.quantity == "x" and _is_constant(v)), None)
    others = [v for v in contents.columns if v not in (lead, x) and not v.flaw]
    channels = [v for v in _candidates(contents.columns, lead, hints) if v is not x] or others
    if len(channels) != 1:
        return None
    [channel] = channels
    budget.spend(channel.size)
    clock = channel.clock or lead or contents.spacing("dt", channel)
    place = Place.at(x.numbers().flat[0], x.label.unit) if x else channel.label.place
    return replace(
        channel.loaded(contents.name),
        name=contents.name,
        group="",
        label=channel.label._replace(text=channel.label.text or contents.name, place=place),
        clock=clock and clock.loaded(contents.name),
    )


def _is_constant(column: Variable) -> bool:
    return not column.flaw and np.ptp(column.numbers()) == 0


def _usual_length(columns: list[Variable]) -> int:
    """In a file of arrays, the vector of positions stands among those of the channels."""
    return mode(column.size for column in columns)


def _axes_and_loads(columns: list[Variable]) -> set[Variable]:
    """Those named as a time, and a lone x, counter or force. "Point 1, Point 2" are channels, as "E, F" are."""
    named = [v for v in columns if v.label.family not in ("", *SIGNALS) and not v.label.place]
    families = Counter(v.label.family for v in named)
    stems = Counter(v.label.stem for v in columns)
    lone = {
        v for v in named if families[v.label.family] == stems[v.label.stem] == 1 and len(v.label.text) > 1
    }
    length = _usual_length(columns)
    return lone | {v for v in named if v.label.family == "time" or v.size != length}


def repeats_of(lead: Variable | None, columns: list[Variable]) -> list[Variable]:
    """Some loggers write the times again before each channel, under the same name or a numbered one."""
    if not lead or not lead.label.text:
        return []
    if lead.label.named:
        return [v for v in columns if v.label.stem == lead.label.stem and not v.flaw]
    return [v for v in columns if v.label.text == lead.label.text and not v.flaw]


def _candidates(columns: list[Variable], lead: Variable | None, hints: Hints) -> list[Variable]:
    others = {lead, *repeats_of(lead, columns), *_axes_and_loads(columns)}
    # A few columns before the lead are a logger's own count or date.
    before = columns[: columns.index(lead)] if lead else []
    others.update(before if len(before) < len(columns) / 2 else ())
    # A flawed column stays if it is named as a signal, and is then refused.
    others.update(v for v in columns if v.flaw and v.label.family not in SIGNALS)
    found = [v for v in columns if v.label.place or v not in others]
    is_unnamed = hints.variable in SIGNALS and not any(v.label.signal for v in found)
    if hints.variable and not hints.axes and not is_unnamed:
        return [v for v in found if v.label.answers_to(hints.variable)]
    return found
