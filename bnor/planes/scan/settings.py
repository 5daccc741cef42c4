"""The keys of a plate that is given by a `scan`, and what a study makes of it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

from pydantic import Field

from bnor.files.files import expand
from bnor.files.settings import DataDensity, Files, ScanReading, Sides
from bnor.support.units import Units
from bnor.ways.options import Options
from bnor.ways.outline import Outline, named_after
from bnor.ways.settings import setting


class ScanEntry(ScanReading):
    """A plate given by one component of its motion on a grid, in the scan's units."""

    scan: Files = Field(description="Files, folders or patterns, with one or more hits on one grid.")
    period: Sides | None = setting(None, "The cell's side, or its sides as [x, y]. Empty: a uniform plate.")
    density: DataDensity | None = setting(None, "Mean density. It scales the kernel and forces. Empty: 1.")

    def files(self, where: str, to_come: Sequence[Path] = ()) -> list[Path]:
        return expand(where, self.scan, to_come)

    def in_units(self, units: Units) -> Self:
        return self._converted(period=units.x, density="kg/m^3")


ENTRY = ScanEntry


def resolve(entry: ScanEntry, options: Options, name: str) -> ScanEntry:
    return entry


def outline(entry: ScanEntry, options: Options, name: str) -> Outline:
    return Outline(
        targets={"fits": ["lattice"], "lattice": ["lattice"], "predictions": ["lattice"]},
        figures=named_after(name, "snapshot", "contours", "diagram"),
    )
