"""The study's comparison of the paper's kernel and the lattice models, on wave packets.

The truth is the whole bar's transfer matrices. No model gets any data at its ends.
"""

import numpy as np
import xarray as xr

from bnor._util.arrays import Array, relative_error
from bnor._util.netcdf import axes, labelled
from bnor.design import PacketDesign, Rig
from bnor.dns import Signal
from bnor.lattice.model import LatticeModel
from bnor.loading import driven, subproblems
from bnor.materials import Cell
from bnor.posterior import Draws
from bnor.solver import solve
from bnor_study.lattice_packets import CellPackets, interpolated

_SWEEP = np.array([1, 1.3, 1.65, 2, 2.3, 2.6, 2.95, 3.3, 3.6, 3.9]) / 4.2053  # frequencies over the band stop


def compare_models(
    draws: Draws, lattice: LatticeModel, learnt: LatticeModel, rig: Rig, design: PacketDesign
) -> xr.Dataset:
    """Return the models' fields for the validation packets, and their errors over the first pass band.

    `lattice` is computed from the layers, and `learnt` comes from a few sensors.
    """
    cell = rig.cell
    sweep = cell.stop_band[0] * _SWEEP
    packets = CellPackets.of(rig, design, sweep)
    depths = packets.depths
    times = packets.times

    exact = packets.exact(depths)
    paper = np.array([_mean_kernels_field(draws, cell, each, len(depths), times) for each in packets.drives])
    waves = packets.predicted(lattice)
    computed = interpolated(waves["mean"].values, waves["x"].values, depths)
    stated = waves["error"].values
    errors = relative_error(np.array([paper, computed]), exact)

    count = len(design.frequencies)
    fields = [packets.on_the_grid(field[:count]) for field in (exact, paper, computed)]
    comparison = labelled(
        {"band_edge": cell.stop_band[0]},
        **axes(omega=design.frequencies, time=times, x=packets.x),
        kernel=("kernel", ["paper", "lattice"], "which model"),
        sweep=("sweep", sweep, "angular frequency of the sweep's packet"),
        exact=("omega time x", fields[0], "displacement by transfer matrices"),
        paper=("omega time x", fields[1], "displacement from the paper's mean kernel"),
        lattice=("omega time x", fields[2], "displacement from the lattice model"),
        error=("kernel omega time", errors[:, :count], "relative l2 error"),
        sweep_error=("kernel sweep time", errors[:, count:], "relative l2 error"),
        stated_error=("omega time", stated[:count], "the lattice model's own estimate of its error"),
        sweep_stated_error=("sweep time", stated[count:], "the lattice model's own estimate of its error"),
    )
    at_nodes = _at_the_nodes(packets, learnt, paper, count)
    comparison = comparison.assign(at_nodes.assign_coords(node=at_nodes["node"] + packets.x[0]))
    failed = [name for name, check in learnt.checks.items() if not check.holds]
    return comparison.assign_attrs(sensors_failed_checks=", ".join(failed))


def _at_the_nodes(packets: CellPackets, learnt: LatticeModel, paper: Array, count: int) -> xr.Dataset:
    """Return both learnt models' errors at the nodes, between which the sensors' model knows nothing.

    The first `count` drives are the validation packets, and the others are the sweep's.
    """
    waves = packets.predicted(learnt)
    nodes = waves["x"].values
    fields = np.array([interpolated(paper, packets.depths, nodes), waves["mean"]])
    errors = relative_error(fields, packets.exact(nodes))
    stated = waves["error"].values
    return labelled(
        node=("node", nodes, "position of a cell's face"),
        learnt=("learnt", ["paper", "sensors"], "which learnt model"),
        sensors=("omega time node", waves["mean"][:count], "displacement from the model of a few sensors"),
        node_error=("learnt omega time", errors[:, :count], "relative l2 error at the nodes"),
        sweep_node_error=("learnt sweep time", errors[:, count:], "relative l2 error at the nodes"),
        sensors_stated_error=("omega time", stated[:count], "that model's own estimate of its error"),
        sweep_sensors_stated_error=("sweep time", stated[count:], "that model's own estimate of its error"),
    )


def _mean_kernels_field(draws: Draws, cell: Cell, drive: Signal, points: int, times: Array) -> Array:
    """Return the displacement (time, point) that the posterior's mean kernel gives for this drive."""
    space = draws.space
    levels = space.levels(times)
    parts = subproblems(space, draws.mean, cell, driven(drive, points, levels[-1], space.dt), levels)
    stencil = space.stencil(draws.mean[None])
    return np.concatenate([solve(part.problem, stencil, part.levels)[0][0] for part in parts])
