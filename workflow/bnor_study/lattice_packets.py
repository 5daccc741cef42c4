"""The validation packets on a bar of whole cells, as a lattice model and as transfer matrices solve them.

The paper's validation.nc holds the computed model's field. So this lies apart from `comparison`, an edit to which
must not redraw the paper's figures.
"""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from bnor._util.arrays import Array
from bnor._util.netcdf import axes, labelled
from bnor.design import PacketDesign, Rig
from bnor.dns import Signal, bar_grid, on_steps
from bnor.lattice.model import LatticeModel
from bnor.materials import Cell, Stack
from bnor_study.packets import wave_packet

# A packet starts with a slight kink. With these, the exact field is nearer to the truth than the lattice model is.
_HIGHEST = 12  # times the band stop
_SAMPLES = 32  # in the shortest period


@dataclass(frozen=True)
class CellPackets:
    """Wave packets on a bar of whole cells that all models solve. `x` is the grid of the DNS."""

    cell: Cell
    length: float
    x: Array
    depths: Array  # of those points of `x` that lie within the bar
    times: Array
    drives: list[Signal]
    highest: float

    @classmethod
    def of(cls, rig: Rig, design: PacketDesign, sweep: Iterable[float] = ()) -> Self:
        """Return the validation packets, and after them one for each frequency of the `sweep`."""
        cell = rig.cell
        x = bar_grid(rig, design.half_length)
        times = on_steps(design.times, rig.dt)
        # The bar ends a little beyond the waves, or where the DNS's does.
        needed = min(x[-1] - x[0], 1.1 * cell.wave_speed * times[-1] + 20 * cell.period)
        length = cell.period * math.ceil(needed / cell.period - 1e-6)
        return cls(
            cell=cell,
            length=length,
            x=x,
            depths=(x - x[0])[x - x[0] < length + rig.dx / 2],
            times=times,
            drives=[wave_packet(omega, design.width, rig.speed) for omega in (*design.frequencies, *sweep)],
            highest=max(_HIGHEST * cell.stop_band[0], design.frequencies[-1] + 15 / design.width),
        )

    def exact(self, x: Array) -> Array:
        """Return the displacement (drive, time, x) by transfer matrices."""

        def velocities(time: Array) -> Array:
            return np.array([drive(time) for drive in self.drives])

        bar = Stack.of_cells(self.cell, self.length)
        return bar.displacement(velocities, self.times, np.minimum(x, self.length), self.highest, _SAMPLES)

    def predicted(self, model: LatticeModel) -> xr.Dataset:
        """Return the model's `mean` (drive, time, x) and its stated `error` (drive, time)."""
        with warnings.catch_warnings(action="ignore"):  # its stated error says the same
            waves = [model.predict((0, self.length), self.times, end_velocity=each) for each in self.drives]
        return xr.concat([wave[["mean", "error"]] for wave in waves], "drive")

    def on_the_grid(self, fields: Array) -> Array:
        """Return fields (drive, time, depth) on all of `x`, at rest beyond the bar's end."""
        return np.pad(fields, [(0, 0), (0, 0), (0, len(self.x) - len(self.depths))])


def lattice_packets(lattice: LatticeModel, rig: Rig, design: PacketDesign) -> xr.Dataset:
    """Return the lattice model's field for the validation packets, on the grid of the DNS."""
    packets = CellPackets.of(rig, design)
    waves = packets.predicted(lattice)
    field = packets.on_the_grid(interpolated(waves["mean"].values, waves["x"].values, packets.depths))
    return labelled(
        **axes(omega=design.frequencies, time=packets.times, x=packets.x),
        lattice=("omega time x", field, "displacement from the lattice model"),
    )


def interpolated(fields: Array, known: Array, wanted: Array) -> Array:
    """Return fields (..., x) at the `wanted` points, linearly between the `known` ones."""
    return np.apply_along_axis(lambda field: np.interp(wanted, known, field), -1, fields)
