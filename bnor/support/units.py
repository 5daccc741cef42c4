"""The units that a user's data came with. Numbers stay in them; they serve to label results."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

# Spelled as pint abbreviates them. pint itself takes too long to load for a label.
_SECONDS = {
    "s": 1.0,
    "ms": 1e-3,
    "µs": 1e-6,
    "ns": 1e-9,
    "ps": 1e-12,
    "fs": 1e-15,
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
}
_KEYS = ("time_units", "x_units", "signal_units", "quantity")


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}'):,.10g}"


class Units(NamedTuple):
    """An empty text is a unit that is not known. `signal` is that of the `quantity` that was measured."""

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
        """An angular frequency, and the same in Hz if time has a unit."""
        text = f"{omega:.5g} {self.frequency}".strip()
        if self.time not in _SECONDS:
            return text
        return f"{text} ({_rounded(omega / (2 * math.pi * _SECONDS[self.time]), 5)} Hz)"


SI = Units("s", "m", "m")
