"""The readings of the paper that the sensitivity study varies, one at a time."""

from dataclasses import dataclass, replace
from typing import Any

from bnor.design import PAPER_CURVATURE, SimulatedBar
from bnor.materials import PAPER_CELL


@dataclass(frozen=True)
class Variant:
    setting: str
    value: str
    bar: SimulatedBar


def variants(bar: SimulatedBar) -> dict[str, Variant]:
    """Return the variants by file name, with their values labelled in the paper's units."""
    space = bar.space
    cell = bar.rig.cell

    def in_space(**changes: Any) -> SimulatedBar:
        return replace(bar, space=replace(space, **changes))

    found = [Variant("default", "", bar)]
    for start in (0, 30, 60):
        training = replace(bar.training, plane_wave_start=start * space.time_unit)
        found.append(Variant("plane_wave_start", str(start), replace(bar, training=training)))
    # For another material, "paper" is its exact R with the paper's relative error.
    for label, factor in (("paper", PAPER_CURVATURE / PAPER_CELL.curvature), ("exact", 1.0)):
        found.append(Variant("curvature", label, in_space(curvature=factor * cell.curvature)))
    for exponent in range(-6, -1):
        found.append(Variant("lambda2", f"1e{exponent}", replace(bar, lambda2=10.0**exponent, prior=None)))
    for horizon in (0.6, 0.9, 1.6):
        found.append(Variant("horizon", str(horizon), in_space(horizon=horizon * space.length_unit)))
    for degree in (8, 16, 32):
        found.append(Variant("degree", str(degree), in_space(degree=degree)))
    for layout in range(5) if cell.disorder else ():
        rig = replace(bar.rig, microstructure=layout)
        found.append(Variant("microstructure", str(layout), replace(bar, rig=rig)))
    return {f"{variant.setting}_{variant.value}".rstrip("_"): variant for variant in found}
