"""The paper's validation packets: their drive, their DNS, and its dataset with one row for each `layout`."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bnor._util.arrays import Array, even_grid
from bnor._util.form import Form, Variable
from bnor._util.netcdf import labelled
from bnor.design import PacketDesign, Rig
from bnor.dns import Signal, bar_grid, build_bar, on_steps, simulate, snapshots_over_layouts
from bnor.kernel import KernelSpace
from bnor.loading import data_free_problem, driven, look_ahead
from bnor.solver import Problem, problem_from_rest


def wave_packet(omega: float, width: float, speed: float = 1.0) -> Signal:
    """Return the left end's velocity for a packet: a sine under a Gaussian that peaks after three widths."""
    return lambda t: speed * np.sin(omega * t) * np.exp(-((t / width - 3) ** 2))


def packet_drives(rig: Rig, design: PacketDesign) -> list[Signal]:
    """Return the left end's velocity for each of the design's packets."""
    return [wave_packet(omega, design.width, rig.speed) for omega in design.frequencies]


@dataclass(frozen=True)
class Packets:
    """Wave packets: snapshots (omega, time, x), and both collars at every solver step (omega, step, end, point)."""

    omega: Array
    time: Array
    x: Array
    displacement: Array
    collars: Array


def wave_packets(rig: Rig, design: PacketDesign, collar: int, family: str = "own", index: int = 0) -> Packets:
    """Return the validation packets on one layout, with collars of `collar` points."""
    bar = build_bar(rig, design.half_length, family, index)
    x = bar_grid(rig, design.half_length)
    times = on_steps(design.times, rig.dt)
    step_times = even_grid(0, times[-1], rig.dt)
    ends = np.concatenate([x[:collar], x[::-1][:collar]])
    drives = packet_drives(rig, design)
    snapshots = np.array([simulate(bar, drive, times, x) for drive in drives])
    collars = np.array([simulate(bar, drive, step_times, ends) for drive in drives])
    by_end = collars.reshape(len(drives), -1, 2, collar)
    return Packets(np.array(design.frequencies), times, x, snapshots, by_end)


def packet_problem(
    rig: Rig, design: PacketDesign, packets: Packets, packet: int, space: KernelSpace, coefficients: Array
) -> Problem:
    """Return the nonlocal model's problem for one of the packets, with the end that the design asks for.

    From the drive alone, the end is a mirror that is made for the kernel of these `coefficients`.
    """
    size = len(packets.x)
    if design.end == "collar":
        return problem_from_rest(size, packets.collars[packet].astype(float))
    steps = space.levels(packets.time)[-1] + look_ahead(space, coefficients)
    loading = driven(packet_drives(rig, design)[packet], size, steps, space.dt)
    return data_free_problem(space, coefficients, rig.cell, replace(loading, smooth=False))


_PACKETS = Form(
    Packets,
    omega=Variable("omega", "omega", "angular frequency"),
    time=Variable("time", "time", "time"),
    x=Variable("x", "x", "position"),
    displacement=Variable("displacement", "omega time x", "displacement"),
    collars=Variable(
        "collars", "omega step end point", "displacement in each collar at each solver step, counted inwards"
    ),
)


def packets_dataset(layouts: list[Packets]) -> xr.Dataset:
    """Return the packets of several layouts as one dataset."""
    return xr.concat(map(_PACKETS.dataset, layouts), "layout", data_vars="all")


def packets_of(dataset: xr.Dataset) -> list[Packets]:
    """Return each layout's packets, as `packets_dataset` stored them."""
    return [_PACKETS.restore(dataset.isel(layout=index)) for index in range(dataset.sizes["layout"])]


def unseen_dataset(rig: Rig, design: PacketDesign, collar: int, *, unseen: int, ensemble: int) -> xr.Dataset:
    """Return packets on layouts that no fit has seen: `unseen` to score on, and `ensemble` as a forecast to beat."""
    simulated = (wave_packets(rig, design, collar, "unseen", index) for index in range(unseen))
    # The collars are most of the file, and the strides that they drive are far coarser than single precision.
    layouts = [replace(each, collars=each.collars.astype(np.float32)) for each in simulated]
    drives = packet_drives(rig, design)
    others = snapshots_over_layouts(rig, design.half_length, drives, layouts[0].time, "ensemble", ensemble)
    return packets_dataset(layouts).assign(
        labelled(ensemble=("member omega time x", others, "DNS on other layouts"))
    )
