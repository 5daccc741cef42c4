"""What a study makes of a periodic material, beside the paper's model. Its keys are that model's."""

from bnor.paper.bar import SimulatedBar, simulated_bar
from bnor.paper.material import MaterialBar
from bnor.ways.options import Options
from bnor.ways.outline import Outline, named_after

ENTRY = MaterialBar
resolve = simulated_bar


def outline(bar: SimulatedBar, options: Options, name: str) -> Outline | None:
    if bar.rig.cell.disorder:
        return None
    return Outline(
        targets={"lattice": ["lattice"], "predictions": ["lattice", "comparison"]},
        figures=named_after(name, "lattice"),
    )
