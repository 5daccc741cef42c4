"""The settings by which a user says what a file does not. They go before what it says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from bnor.support.errors import InputError


@dataclass(frozen=True)
class Hints:
    variable: str | None = None
    dt: float | str | None = None
    positions: Sequence[float | str] | None = None
    channels: Sequence[str] | None = None
    sheet: str | None = None
    spacing: Sequence[float | str] | None = None  # of a scan: along x, and along y if that differs

    @property
    def position_count(self) -> int:
        return 0 if self.positions is None else len(self.positions)

    @property
    def axes(self) -> tuple[str, ...]:
        """From a `variable` such as "u(x, time)"."""
        given = re.search(r"\((.*,.*)\)$", self.variable or "")
        return tuple(re.findall(r"\w+", given[1])) if given else ()

    def sheets(self, names: Sequence[str]) -> Sequence[str]:
        if self.sheet and self.sheet not in names:
            raise InputError(
                f"it has no sheet {self.sheet!r}; set sheet to one of {listed(list(map(repr, names)))}"
            )
        return [self.sheet] if self.sheet else names

    def channel_indices(self, names: Sequence[str]) -> list[int]:
        """Where the `channels` stand among `names`. Letter case and a unit in brackets may be left out."""
        plain = [re.sub(r"\s*[(\[].*", "", name).lower() for name in names]
        found: list[int] = []
        for channel in self.channels or ():
            exact = [n for n, name in enumerate(names) if name == channel]
            alike = [n for n, name in enumerate(plain) if name == channel.lower()]
            if not (free := [n for n in exact or alike if n not in found]):
                raise InputError(
                    f"it has no channel {channel!r}, or no further one; channels may name {listed(names)}"
                )
            found.append(free[0])
        return found


def listed(names: Sequence[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "") or "nothing"
