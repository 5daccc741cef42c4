"""The keys of a bar that is given by `records`, and what a study makes of it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

from pydantic import Field

from bnor.files.files import expand
from bnor.files.settings import DataDensity, DataLength, DataSpeed, Files, Reading
from bnor.support.units import Units
from bnor.ways.options import Options
from bnor.ways.outline import Outline, named_after
from bnor.ways.settings import Text, setting


class RecordsBar(Reading):
    """A bar given by the records of a few sensors, in their units."""

    records: Files = Field(description="As `data`, with one case for each hit.")
    period: DataLength | None = setting(None, "Period of the layers. Empty: a uniform bar.")
    density: DataDensity | None = setting(None, "Mean density. It scales the kernel and forces. Empty: 1.")
    wave_speed: DataSpeed | None = setting(None, "Speed of long waves, if known. It is only checked.")
    held_out: list[Text] = setting(
        [], "Sensors that are kept from the fit and predicted, by column or position."
    )

    def files(self, where: str, to_come: Sequence[Path] = ()) -> list[Path]:
        return expand(where, self.records, to_come)

    def in_units(self, units: Units) -> Self:
        return self._converted(period=units.x, wave_speed=units.speed, density="kg/m^3")


ENTRY = RecordsBar


def resolve(entry: RecordsBar, options: Options, name: str) -> RecordsBar:
    return entry


def outline(bar: RecordsBar, options: Options, name: str) -> Outline:
    return Outline(
        targets={
            "dns": ["records"],
            "fits": ["fit"],
            "chains": ["lattice"],
            "lattice": ["lattice"],
            "predictions": ["records", "fit", "lattice"],
        },
        figures=named_after(name, "records", "fk", "attenuation", "traces"),
        chain_inputs=["fit"],
    )
