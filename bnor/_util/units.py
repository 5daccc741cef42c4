"""Physical units: `Units` labels results with those of a user's data, and `factor` converts between them through pint.

pint is slow to load, so that waits until a unit must be parsed.
"""

import math
import re
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from bnor._util.threads import LOCK

# The seconds in each unit of time, spelled as pint abbreviates it, so that a label does not load pint.
_SECONDS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}
_SECONDS |= {"min": 60.0, "h": 3600.0, "d": 86400.0}
_KEYS = ("time_units", "x_units", "signal_units", "quantity")


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):,.10g}"


class Units(NamedTuple):
    """The units that a user's data came with. Numbers stay in them, and they serve to label results.

    An empty text is a unit that is not known. `signal` is the unit of the `quantity` that was measured.
    """

    time: str = ""
    x: str = ""
    signal: str = ""
    quantity: str = "displacement"

    @classmethod
    def of(cls, attributes: Mapping[str, Any]) -> "Units":
        return cls(*(str(attributes.get(key, blank)) for key, blank in zip(_KEYS, cls(), strict=True)))

    @property
    def attributes(self) -> dict[str, str]:
        return {key: unit for key, unit in zip(_KEYS, self, strict=True) if unit}

    @property
    def speed(self) -> str:
        return f"{self.x}/{self.time}" if self.x and self.time else ""

    @property
    def frequency(self) -> str:
        return self.time and f"rad/{self.time}"

    @property
    def rate(self) -> str:
        return self.time and f"1/{self.time}"

    @property
    def wavenumber(self) -> str:
        return self.x and f"rad/{self.x}"

    def speed_text(self, speed: float) -> str:
        return f"{_rounded(speed, 4)} {self.speed}".strip()

    def frequency_text(self, omega: float) -> str:
        """Return an angular frequency as text, with the same in Hz if time has a unit."""
        text = f"{omega:.5g} {self.frequency}".strip()
        if self.time not in _SECONDS:
            return text
        return f"{text} ({_rounded(omega / (2 * math.pi * _SECONDS[self.time]), 5)} Hz)"


SI = Units("s", "m", "m")


_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"\s*((?>{_NUMBER}))\s*([^\d\s.,_].*|1/.+)")

# pint evaluates what it is given, so only products of names with one small power each get through.
_POWER = r"(?:\^-?[1-9])?"
_UNIT = re.compile(rf"(?:1|[^\W\d]+|%){_POWER}(?: ?[/* ] ?[^\W\d]+{_POWER}){{0,5}}")
_LONGEST_UNIT = 60  # characters
_SPELLINGS = {"g": "standard_gravity", "mg": "millistandard_gravity", "strain": "m/m"}
_SPELLINGS |= dict.fromkeys(["microstrain", "ue", "µε", "µe"], "um/m")


@cache
def _registry() -> Any:
    try:
        import pint

        return pint.UnitRegistry()
    except Exception as error:  # as an ImportError, nobody takes it for a fault in a unit or a file
        raise ImportError(f"pint does not load ({error}); run: pip install --upgrade pint") from error


@cache
def _parse(unit: str) -> Any:
    """Return pint's unit of this name, or None if there is none."""
    with LOCK:  # two threads would each make a registry, and their units do not mix
        registry = _registry()
    if (text := _product(unit)) is None:
        return None
    for spelling in (text, text.lower()) if len(text) > 3 else (text,):
        try:
            parsed = registry.Unit(spelling)
            registry.get_dimensionality(parsed)  # pint parses dB/s, and only then finds it undefined
            return parsed
        except (AttributeError, ValueError, TypeError):
            continue
    return None


def _product(unit: str) -> str | None:
    """Return the text that pint will evaluate, with words such as "squared" as powers, or None if it is no product."""
    from pint.util import string_preprocessor

    text = unit.strip().replace("\N{GREEK SMALL LETTER MU}", "µ").replace("°", "deg")
    text = text.replace("²", "^2").replace("³", "^3")
    text = re.sub(r"·|(?<=[a-z])\.(?=[a-z])", "*", text)
    text = re.sub(r"(?<=[a-zA-Z])(-\d|[2-9])\b", r"^\1", text)
    if len(text) > _LONGEST_UNIT:
        return None
    text = string_preprocessor(_SPELLINGS.get(text, text)).replace("**", "^")
    return text if _UNIT.fullmatch(text) else None


def is_unit(text: str) -> bool:
    return bool(text) and _parse(text) is not None


def is_like(unit: str, other: str) -> bool:
    """Return whether two units measure the same kind of thing."""
    return is_unit(unit) and is_unit(other) and _parse(unit).dimensionality == _parse(other).dimensionality


def short_name(unit: str) -> str:
    """Return pint's abbreviation, or the text as it is if it is no unit."""
    name = f"{_parse(unit):~C}" if unit not in _SPELLINGS and is_unit(unit) else ""
    return name.replace("**", "^").replace("\N{GREEK SMALL LETTER MU}", "µ") or unit


def factor(unit: str, wanted: str) -> float:
    """Return the factor that takes numbers in `unit` to `wanted`. Hertz are multiplied by 2 pi if that has radians."""
    if unit == wanted:
        return 1.0
    if not is_like(unit, wanted):
        raise ValueError(f"{unit!r} cannot be converted to {wanted}")
    cycles = "hertz" in str(_parse(unit)) and "rad" in wanted
    one = _registry().Quantity(2 * math.pi if cycles else 1.0, _parse(unit))
    return float(one.to(_parse(wanted)).magnitude)


def split_quantity(value: Any) -> tuple[Any, str]:
    """Return (200.0, "GPa") for "200 GPa", and (value, "") for anything that is no number with a unit."""
    found = _QUANTITY.fullmatch(value) if isinstance(value, str) else None
    return (float(found[1]), found[2].strip()) if found else (value, "")


def converted(value: Any, wanted: str) -> Any:
    """Return a setting in the unit `wanted` if it has one of its own, and otherwise as it is."""
    number, unit = split_quantity(value)
    return number * factor(unit, wanted) if unit else value
