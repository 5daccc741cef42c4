"""A table with a column for each channel, turned into a grid. Instruments' files are such tables too."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from bnor.files.cells import is_numbering, numbers_of
from bnor.files.channels import channels_among, lead_among, repeats_of
from bnor.files.contents import Budget, Contents, Variable
from bnor.files.fields import ROUNDING
from bnor.files.hints import Hints, listed
from bnor.files.labels import AXES, SIGNALS, Label
from bnor.files.waves import Wave
from bnor.support.arrays import Array
from bnor.support.errors import InputError
from bnor.support.quantities import factor, is_like


def wave_in_columns(contents: Contents, hints: Hints, budget: Budget) -> Wave:
    columns = contents.columns
    lead = lead_among(columns, hints)
    channels = channels_among(columns, lead, hints)
    first = channels[0]
    budget.spend(first.size * len(channels))
    clocks = [channel.clock for channel in channels if channel.clock]
    repeats = repeats_of(lead, columns)
    if hints.dt is None:
        _refuse_other_times(clocks or repeats)
    lead = first.clock or lead
    header = _header_axis(channels, contents.decimals)
    dims = _dims(lead, header, len(channels), hints)
    time, x = (header, lead) if dims == ("x", "time") else (lead, header)
    x = x or next((v for v in columns if v.label.quantity == "x" and v.size == len(channels)), None)

    label = _common_label(channels)
    source = f"the {len(channels)} columns {first.path!r} to {channels[-1].path!r}"
    shape = (first.size, len(channels))
    signal = Variable("table", label, shape, partial(_stacked, channels, label.unit), source, dims=dims)
    used = {lead, x, *channels, *repeats}
    unused = [column for column in columns if column not in used]
    are_named = all(channel.label.text for channel in channels) and dims == AXES
    return Wave(
        signal,
        time or contents.spacing("dt", first),
        x or contents.spacing("dx", first),
        unused=unused,
        names={"x": np.array([channel.name for channel in channels])} if are_named else {},
        warnings=tuple(_doubts(header, unused, hints)),
    )


def _common_label(channels: list[Variable]) -> Label:
    if len(spelled := {v.label.spelled_out for v in channels}.intersection(SIGNALS)) > 1:
        raise InputError(
            f"its channels hold {' and '.join(sorted(spelled))}; list those of one kind in the setting channels"
        )
    families = {channel.label.family for channel in channels}
    unit = next((channel.label.unit for channel in channels if channel.label.unit), "")
    return Label(named=families.pop() if len(families) == 1 else "", unit=unit)


def _doubts(header: Variable | None, unused: list[Variable], hints: Hints) -> Iterator[str]:
    """What was decided here, and the user may have meant otherwise."""
    if header and not header.label.named and hints.positions is None:
        places = header.numbers()
        if np.all((places >= 1) & (places == np.round(places))):
            yield "the header's numbers are taken as coordinates; give positions if they only number the channels"
    readings = [
        repr(v.path) for v in unused if v.label.text and not v.flaw and v.label.family in ("", *SIGNALS)
    ]
    if readings and not (hints.channels or hints.variable):
        yield f"not read: {listed(readings)}, being unlike the other channels; the setting channels chooses among them"


def _refuse_other_times(clocks: list[Variable]) -> None:
    """Each is a channel's times, or their spacing."""
    for first, other in pairwise(clocks):
        times, others = first.values().ravel(), other.values().ravel()
        step = abs(times[1] - times[0] if first.rank else times[0])
        is_alike = len(times) == len(others) and first.label.unit == other.label.unit
        if not is_alike or np.any(abs(others - times) > ROUNDING * step):
            raise InputError(
                f"{first.source} and {other.source} give different times; resample the channels onto one grid, "
                "choose among them with the setting channels, or give dt if they were in fact sampled together"
            )


def _stacked(channels: list[Variable], wanted: str) -> Array:
    """In the unit `wanted`, which a channel without one is taken to have."""
    first = channels[0]
    values = np.empty((len(channels), first.size))
    for row, channel in zip(values, channels, strict=True):
        unit = channel.label.unit or wanted
        if channel.size != first.size or not (unit == wanted or is_like(unit, wanted)):
            raise InputError(
                f"{first.source} and {channel.source} differ in unit or in length; make them alike, or leave "
                "one out through the setting channels"
            )
        np.multiply(channel.numbers().ravel(), factor(unit, wanted), out=row)
    return values.T


def _header_axis(channels: list[Variable], decimals: set[str]) -> Variable | None:
    """The channels' places. A header such as 1, 2, 3 or 101, 102, 103 only numbers them."""
    places = [channel.label.place for channel in channels if channel.label.place]
    if len(places) < len(channels):
        return None
    numbers = [place.number for place in places]
    if not places[0].axis and is_numbering(numbers):
        return None
    unit = next((place.unit for place in places if place.unit), "")

    def load() -> Array:
        values = numbers_of(pd.Series(numbers, ["the header"] * len(places)), decimals)
        return values * [factor(place.unit or unit, unit) for place in places]

    label = Label(named=places[0].axis, unit=unit)
    return Variable("header", label, (len(places),), load, "the header", may_count=False)


def _dims(lead: Variable | None, header: Variable | None, count: int, hints: Hints) -> tuple[str, ...]:
    """What runs down the table and what across it. Empty, if only the number of positions can tell."""
    down = lead.label.quantity if lead else ""
    across = header.label.named if header else ""
    if lead and down == "x" and not lead.label.unit:  # oscilloscopes head their time or their counter X
        fits_the_rows = hints.position_count == lead.size
        are_channels = hints.channels or hints.position_count == count or not (hints.dt or fits_the_rows)
        down = "" if across == "x" or (are_channels and not header) else down
    if lead and across and across == down:
        raise InputError(f"both {lead.source} and the header give {across}; rename the column")
    if across == "time" or down == "x":
        return ("x", "time")
    return AXES if lead or across or hints.channels else ()
