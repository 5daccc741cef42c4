"""A material's way to the paper's model: its keys, and what a study makes of it."""

from collections.abc import Sequence
from typing import Any

from pydantic import TypeAdapter

from bnor.paper.bar import SimulatedBar, simulated_bar
from bnor.paper.cases import Cases
from bnor.paper.kernel import KernelSpace
from bnor.paper.limits import simulation_problems
from bnor.paper.material import MaterialBar, suits_the_paper
from bnor.ways.options import Options
from bnor.ways.outline import Outline, named_after

ENTRY = MaterialBar
resolve = simulated_bar

# What the paper's model has, wherever its cases come from.
TARGETS = {"fits": ["phase1", "nor", "mode"], "chains": ["posterior"]}
RESULTS = ["phase1", "posterior", "curves", "examples"]
CHAIN_INPUTS = ["training", "phase1", "mode"]
FIT_FIGURES = ["traces", "kernel", "training"]
VALIDATION_FIGURES = ["validation_pfp", "validation_pp"]

_FIRST_FIGURE_IN_THE_PAPER = {"periodic": 3, "random": 8}
_PAPER_TRAINING_VALUES = 6.2e6
_PAPER_PACKET_UPDATES = 5.3e7


def outline(bar: SimulatedBar, options: Options, name: str) -> Outline | None:
    if not suits_the_paper(bar.rig.cell):
        return None
    results = [*RESULTS, "dns", "validation"]
    figures = figure_names(name, FIT_FIGURES + VALIDATION_FIGURES)
    if options.embedded.enabled:
        results += ["embedded", "scores"]
        figures |= named_after(name, "embedded", "models", "calibration")
    return Outline(
        targets=TARGETS
        | {"dns": ["training", "packets", "dns"], "embedded": ["embedded", "scores"], "predictions": results},
        figures=figures,
        chain_inputs=CHAIN_INPUTS,
        problems=list(simulation_problems(bar, options.max_values)),
        size=_size(bar),
    )


def kernel_space(space: Any, cases: Cases) -> KernelSpace:
    """From a bar's `space`, as a job is given it. A material's is known before its cases are."""
    return TypeAdapter(KernelSpace).validate_python(space)


def figure_names(name: str, in_the_paper: Sequence[str]) -> dict[str, str]:
    """Of these kinds and of the L-curves. The paper's own figures carry its numbers."""
    names = named_after(name, *in_the_paper, "l_curves")
    if first := _FIRST_FIGURE_IN_THE_PAPER.get(name):
        names |= {kind: f"fig{number:02}_{names[kind]}" for number, kind in enumerate(in_the_paper, first)}
    return names


def _size(bar: SimulatedBar) -> float:
    """By its training values or by its packets' updates, whichever has grown more."""
    training = bar.training
    packets = bar.packets
    grid_area = bar.space.dx * bar.space.dt
    values = training.cases * training.window * 2 * training.half_length / grid_area
    updates = len(packets.frequencies) * packets.half_length * packets.times[-1] / grid_area
    return max(values / _PAPER_TRAINING_VALUES, updates / _PAPER_PACKET_UPDATES)
