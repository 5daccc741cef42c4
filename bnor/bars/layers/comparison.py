"""The paper's kernel and the lattice model against transfer matrices. Neither gets any data at its ends."""

import math
import warnings

import numpy as np
import xarray as xr

from bnor.bars.model import LatticeModel
from bnor.dns.design import PacketDesign, Rig
from bnor.dns.experiments import bar_grid, on_steps
from bnor.dns.loadings import Signal, wave_packet
from bnor.media.cell import Cell
from bnor.media.stack import Stack
from bnor.paper.predict.draws import Draws
from bnor.paper.predict.loading import driven, episodes
from bnor.paper.solver import solve
from bnor.support.arrays import Array, relative_error
from bnor.support.netcdf import axes, labelled

_SWEEP = np.array([1, 1.3, 1.65, 2, 2.3, 2.6, 2.95, 3.3, 3.6, 3.9]) / 4.2053  # band edges
# A packet starts with a slight kink. With these, the exact field is nearer to the truth than the lattice model is.
_HIGHEST = 12  # band edges
_SAMPLES = 32  # in the shortest period


def compare_models(draws: Draws, lattice: LatticeModel, rig: Rig, design: PacketDesign) -> xr.Dataset:
    """Fields for the validation packets, and errors for a sweep of packets through the first pass band."""
    cell = rig.cell
    x = bar_grid(rig, design.half_length)
    times = on_steps(design.times, rig.dt)
    sweep = cell.stop_band[0] * _SWEEP
    drives = [wave_packet(omega, design.width, rig.speed) for omega in (*design.frequencies, *sweep)]
    # All three solve the same bar of whole cells, which ends a little beyond the waves or where the DNS's does.
    needed = min(x[-1] - x[0], 1.1 * cell.wave_speed * times[-1] + 20 * cell.period)
    length = cell.period * math.ceil(needed / cell.period - 1e-6)
    depths = (x - x[0])[x - x[0] < length + rig.dx / 2]

    highest = max(_HIGHEST * cell.stop_band[0], design.frequencies[-1] + 15 / design.width)
    exact = Stack.of_cells(cell, length).displacement(
        lambda t: np.array([drive(t) for drive in drives]),
        times,
        np.minimum(depths, length),
        highest,
        _SAMPLES,
    )
    paper = np.array([_mean_kernels_field(draws, cell, drive, len(depths), times) for drive in drives])
    with warnings.catch_warnings(action="ignore"):  # its stated error says the same
        waves = [lattice.predict((0, length), times, end_velocity=drive) for drive in drives]
    ours = np.array([[np.interp(depths, wave["x"], u) for u in wave["mean"].values] for wave in waves])
    stated = [wave["error"].values for wave in waves]
    errors = relative_error(np.array([paper, ours]), exact)

    packets = len(design.frequencies)
    fields = np.pad(np.array([exact, paper, ours])[:, :packets], [(0, 0)] * 3 + [(0, len(x) - len(depths))])
    return labelled(
        {"band_edge": cell.stop_band[0]},
        **axes(omega=design.frequencies, time=times, x=x),
        kernel=("kernel", ["paper", "lattice"], "which model"),
        sweep=("sweep", sweep, "angular frequency of the sweep's packet"),
        exact=("omega time x", fields[0], "displacement by transfer matrices"),
        paper=("omega time x", fields[1], "displacement from the paper's mean kernel"),
        lattice=("omega time x", fields[2], "displacement from the lattice model"),
        error=("kernel omega time", errors[:, :packets], "relative l2 error"),
        sweep_error=("kernel sweep time", errors[:, packets:], "relative l2 error"),
        stated_error=("omega time", stated[:packets], "the lattice model's own estimate of its error"),
        sweep_stated_error=("sweep time", stated[packets:], "the lattice model's own estimate of its error"),
    )


def _mean_kernels_field(draws: Draws, cell: Cell, drive: Signal, points: int, times: Array) -> Array:
    space = draws.space
    levels = space.levels(times)
    parts = episodes(space, draws.mean, cell, driven(drive, points, levels[-1], space.dt), levels)
    stencil = space.stencil(draws.mean[None])
    return np.concatenate([solve(part.problem, stencil, part.levels)[0][0] for part in parts])
