"""The keys of a plane that is given by its `cell`, and what a study makes of it."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, model_validator

from bnor.planes.cell.grid import PlaneCell
from bnor.planes.cell.pixels import read_pixels
from bnor.ways.options import Options
from bnor.ways.outline import Outline, named_after
from bnor.ways.settings import BarEntry, Density, Length, Modulus, Section, Text, Whole, setting


class SquareCell(Section):
    size: Length = Field(description="The cell's side.")
    moduli: Annotated[list[Modulus], Field(min_length=1)] = Field(
        description="Shear moduli of the materials 0, 1, ..."
    )
    densities: Annotated[list[Density], Field(min_length=1)] = Field(description="Their densities.")
    pixels: Text | list[list[Whole]] | None = setting(
        None, "The material at each pixel: rows of numbers, an npy file or a PNG."
    )
    radius: Length | None = setting(
        None, "In place of `pixels`: a disc of material 1, in the middle of material 0."
    )

    @model_validator(mode="after")
    def _described_once(self) -> "SquareCell":
        if (self.pixels is None) == (self.radius is None):
            raise ValueError("give pixels or radius, and not both")
        if len(self.moduli) != len(self.densities) or (self.radius and len(self.moduli) != 2):
            raise ValueError("give as many moduli as densities, and two of each for a disc")
        if self.radius and self.radius > self.size / 2:
            raise ValueError("the radius must be at most half the size; use pixels for discs that overlap")
        return self

    def with_pixels_read(self) -> PlaneCell:
        pixels = None
        if self.pixels is not None:
            pixels = tuple(map(tuple, read_pixels(self.pixels, len(self.moduli)).tolist()))
        return PlaneCell(self.size, tuple(self.moduli), tuple(self.densities), pixels, self.radius)


class Plane(BarEntry):
    """A square lattice of cells in antiplane shear."""

    cell: SquareCell = Field(description="One cell of the lattice; see below.")
    points: Annotated[Whole, Field(ge=4, le=96)] | None = setting(
        None, "DNS points on a cell's side. Empty: as many as it needs."
    )
    training_cells: Annotated[Whole, Field(ge=12, le=96)] = setting(
        32, "Cells on a side of the largest training run."
    )
    validation_cells: Annotated[Whole, Field(ge=8, le=256)] = setting(
        64, "Cells on a side of the study's validation run."
    )


@dataclass(frozen=True)
class KnownPlane:
    cell: PlaneCell
    points: int | None
    training_cells: int
    validation_cells: int


ENTRY = Plane


def resolve(entry: Plane, options: Options, name: str) -> KnownPlane:
    return KnownPlane(
        entry.cell.with_pixels_read(), entry.points, entry.training_cells, entry.validation_cells
    )


def outline(plane: KnownPlane, options: Options, name: str) -> Outline:
    # The rules' resources were measured with the default cells, of 32 points on a side.
    side = max(plane.training_cells / 32, plane.validation_cells / 64) * (plane.points or 32) / 32
    return Outline(
        targets={"lattice": ["lattice"], "predictions": ["lattice", "validation"]},
        figures=named_after(name, "bands", "field"),
        size=max(side**2, 1),
    )
