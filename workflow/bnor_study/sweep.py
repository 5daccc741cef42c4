"""A bar's `sweep`, expanded into its members: one bar for each combination of the swept values.

A member's name is its folder, such as family/disorder~0.1/microstructure~0. That depends on its own values alone, so
a further value leaves the other members as they are. The Snakefile imports this module, so it must stay light.
"""

import copy
import hashlib
import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, get_args

from pydantic import Field

from bnor._util.schema import BarEntry, Section, Text, Unit, setting

LAYOUT = "microstructure"  # the setting over which the results scatter
# Only the jobs that validate or calibrate a bar read these, so a sweep over one would repeat the same member.
_NO_MEMBER_USES = {"packet_end", "packet_half_length", "probes", "probe_distance", "calibration_times"}
_MOST_MEMBERS = 10_000  # beyond which Snakemake's graph of jobs takes many minutes
_LONGEST_LABEL = 24  # characters of a value in a folder's name

Value = int | float | str


class Swept(Section):
    """The key that any entry under `bars` may have."""

    sweep: dict[Text, Annotated[list[Any], Field(min_length=1)]] | None = setting(
        None, "A list of values for each of the entry's settings that is to be varied.", min_length=1
    )


@dataclass(frozen=True)
class Sweep:
    """The `grid` of each swept setting's values, and the `members` by folder, with the last setting varying fastest."""

    grid: dict[str, list[Value]]
    members: dict[str, BarEntry]

    @property
    def si_units(self) -> dict[str, str]:
        """Return each swept setting's unit in SI, which is empty for a pure number."""
        member = next(iter(self.members.values()))
        return {key: _si_unit(member, key) for key in self.grid}


def expanded(base: Mapping[str, Any], sweep: Any, validate: Callable[[Any], BarEntry]) -> Sweep:
    """Return the members that a `sweep` makes of the rest of its entry. Each is validated as any other entry is."""
    given = Swept.model_validate({"sweep": sweep}).sweep or {}
    if (count := math.prod(map(len, given.values()))) > _MOST_MEMBERS:
        raise ValueError(
            f"sweep: it has {count:,} members, and may have {_MOST_MEMBERS:,}; give fewer values"
        )
    if "sweep" in given:
        raise ValueError("sweep: it cannot sweep itself; list all the settings side by side")
    if unused := sorted(given.keys() & _NO_MEMBER_USES):
        raise ValueError(
            f"sweep.{unused[0]}: it changes only a bar's validation or calibration, which members do not have; "
            "list a bar for each value in place of a sweep"
        )
    for whole, part in product(given, given):
        if part.startswith(f"{whole}."):
            raise ValueError(
                f"sweep.{part}: it is a part of {whole}, which is swept too; leave one of them out"
            )
    grid: dict[str, dict[Value, None]] = {key: {} for key in given}
    members = {}
    for combination in product(*given.values()):
        chosen = dict(zip(given, combination, strict=True))
        member = validate(_with_values(base, chosen))
        settings = member.model_dump(mode="json")
        values = {key: _coordinate(settings, key, raw) for key, raw in chosen.items()}
        members["/".join(f"{key}~{_label(values[key])}" for key in sorted(values))] = member
        for key, value in values.items():
            grid[key][value] = None
    for key, distinct in grid.items():
        if len(distinct) < len(given[key]):
            raise ValueError(f"sweep.{key}: two of its values are the same; give each once")
    return Sweep({key: list(distinct) for key, distinct in grid.items()}, members)


def _with_values(base: Mapping[str, Any], chosen: dict[str, Any]) -> dict[str, Any]:
    """Return the entry with these values in place. A key such as layers.0.modulus leads into it."""
    entry = json.loads(json.dumps(base, default=str))  # a copy in which YAML's aliases are apart
    for key in sorted(chosen):
        try:
            holder, last = _place_of(entry, key)
            holder[last] = copy.deepcopy(chosen[key])
        except (LookupError, TypeError, ValueError):
            raise ValueError(
                f"sweep.{key}: the entry has no such part. A key such as cell.radius or layers.0.modulus changes "
                "what the entry gives, so give the whole of that setting there"
            ) from None
    return entry


def _place_of(settings: Any, key: str) -> tuple[Any, Any]:
    """Return the mapping or the list that holds a dotted key, and its own key or index there."""
    first, _, rest = key.partition(".")
    index = int(first) if isinstance(settings, list) else first
    return _place_of(settings[index], rest) if rest else (settings, index)


def _coordinate(settings: dict[str, Any], key: str, raw: Any) -> Value:
    """Return a validated setting's value if that is a number, and otherwise the text that was given for it."""
    holder, last = _place_of(settings, key)
    if type(holder[last]) in (int, float):
        return holder[last]
    return raw if isinstance(raw, str) else json.dumps(raw, default=str)


def _si_unit(settings: Any, key: str) -> str:
    """Return the unit that the schema gives a dotted key of these validated settings. An item has its list's."""
    first, _, rest = key.partition(".")
    if isinstance(settings, list | tuple):
        return _si_unit(settings[int(first)], rest) if rest else ""
    field = type(settings).model_fields[first]
    marks = [field.annotation, *field.metadata]
    for mark in marks:  # the list grows as the type is unwrapped
        if isinstance(mark, Unit):
            return mark.text
        marks += get_args(mark)
    return _si_unit(getattr(settings, first), rest) if rest else ""


def _label(value: Value) -> str:
    """Return a value as part of a folder's name. One that does not suit that is shortened, and gets a digest."""
    text = value if isinstance(value, str) else repr(value).removesuffix(".0")
    safe = re.sub(r"[^a-z0-9.+-]+", "_", text.lower()).strip("_")[:_LONGEST_LABEL]
    return text if safe == text else f"{safe}_{hashlib.sha256(text.encode()).hexdigest()[:8]}"
