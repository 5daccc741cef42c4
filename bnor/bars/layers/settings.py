"""What a study makes of a periodic material, beside the paper's model. Its keys are that model's."""

from bnor.paper.bar import SimulatedBar, simulated_bar
from bnor.paper.material import MaterialBar, suits_the_paper
from bnor.ways.options import Options
from bnor.ways.outline import Outline, named_after

ENTRY = MaterialBar
resolve = simulated_bar


def outline(bar: SimulatedBar, options: Options, name: str) -> Outline | None:
    if bar.rig.cell.disorder:
        return None
    if suits_the_paper(bar.rig.cell):
        targets = {"lattice": ["lattice"], "predictions": ["lattice", "comparison"]}
        return Outline(targets=targets, figures=named_after(name, "lattice"))
    return Outline(
        targets={"lattice": ["lattice"], "predictions": ["lattice"]},
        figures=named_after(name, "waves"),
        notes=["It has loss or many layers, so it gets the lattice model alone."],
    )
