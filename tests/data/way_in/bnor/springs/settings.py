from pydantic import Field

from bnor.ways.outline import Outline, named_after
from bnor.ways.settings import BarEntry, Positive, setting


class Springs(BarEntry):
    spring: Positive = Field(description="Stiffness of each spring.")
    mass: Positive = setting(1, "Each mass.")


ENTRY = Springs


def resolve(entry, options, name):
    return entry


def outline(bar, options, name):
    return Outline(
        targets={"lattice": ["lattice"], "predictions": ["lattice"]}, figures=named_after(name, "springs")
    )
