"""The paper's kernel and the lattice model against transfer matrices. Neither gets any data at its ends."""

import math
import warnings

import numpy as np
import xarray as xr

from bnor.api.lattice import LatticeModel
from bnor.dns.design import PacketDesign, Rig
from bnor.dns.experiments import bar_grid, on_steps
from bnor.dns.loadings import wave_packet
from bnor.media.stack import Stack
from bnor.paper.predict.draws import Draws
from bnor.paper.predict.loading import driven, periods
from bnor.paper.solver import solve
from bnor.store.netcdf import labelled
from bnor.support.arrays import relative_error

_SWEEP = np.array([1, 1.3, 1.65, 2, 2.3, 2.6, 2.95, 3.3, 3.6, 3.9]) / 4.2053  # band edges


def compare_models(draws: Draws, lattice: LatticeModel, rig: Rig, design: PacketDesign) -> xr.Dataset:
    """Fields for the validation packets, and errors for a sweep of packets through the first pass band."""
    cell = rig.cell
    space = draws.space
    x = bar_grid(rig, design.half_length)
    times = on_steps(design.times, rig.dt)
    sweep = cell.stop_band[0] * _SWEEP
    count = len(design.frequencies)
    drives = [wave_packet(omega, design.width, rig.speed) for omega in (*design.frequencies, *sweep)]
    # All three solve the same bar of whole cells, which ends a little beyond the waves or where the DNS's does.
    length = cell.period * math.ceil(
        min(x[-1] - x[0], 1.1 * cell.wave_speed * times[-1] + 20 * cell.period) / cell.period - 1e-6
    )
    near = (x - x[0])[x - x[0] < length + rig.dx / 2]
    levels = space.levels(times)

    bar = Stack.of_cells(cell, length)
    highest = max(3 * cell.stop_band[0], design.frequencies[-1] + 15 / design.width)
    exact = bar.displacement(
        lambda t: np.array([drive(t) for drive in drives]), times, np.minimum(near, length), highest
    )
    paper = []
    ours = []
    stated = []
    for drive in drives:
        parts = periods(space, draws.mean, cell, driven(drive, len(near), levels[-1], space.dt), levels)
        paper.append(
            np.concatenate(
                [solve(part.problem, space.stencil(draws.mean[None]), part.levels)[0][0] for part in parts]
            )
        )
        with warnings.catch_warnings(action="ignore"):  # its stated error says the same
            wave = lattice.predict((0, length), times, end_velocity=drive)
        ours.append([np.interp(near, wave["x"], snapshot) for snapshot in wave["mean"].values])
        stated.append(wave["error"].values)
    errors = np.array([relative_error(np.array(fields), exact) for fields in (paper, ours)])

    def whole(fields: object) -> np.ndarray:
        return np.pad(np.asarray(fields)[:count], ((0, 0), (0, 0), (0, len(x) - len(near))))

    return labelled(
        {"band_edge": cell.stop_band[0]},
        kernel=("kernel", ["paper", "lattice"], "which model"),
        omega=("omega", design.frequencies, "angular frequency"),
        sweep=("sweep", sweep, "angular frequency of the sweep's packet"),
        time=("time", times, "time"),
        x=("x", x, "position"),
        exact=("omega time x", whole(exact), "displacement by transfer matrices"),
        paper=("omega time x", whole(paper), "displacement from the paper's mean kernel"),
        lattice=("omega time x", whole(ours), "displacement from the lattice model"),
        error=("kernel omega time", errors[:, :count], "relative l2 error"),
        sweep_error=("kernel sweep time", errors[:, count:], "relative l2 error"),
        stated_error=("omega time", stated[:count], "the lattice model's own estimate of its error"),
        sweep_stated_error=("sweep time", stated[count:], "the lattice model's own estimate of its error"),
    )
