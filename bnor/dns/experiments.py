"""The simulated experiments: a bar's layouts, and wave packets on them."""

from dataclasses import dataclass

import numpy as np

from bnor.dns.characteristics import simulate
from bnor.dns.design import PacketDesign, Rig
from bnor.dns.loadings import Signal, wave_packet
from bnor.dns.microstructure import Microstructure, lay_out
from bnor.support.arrays import Array, even_grid
from bnor.support.seeds import generator


@dataclass(frozen=True)
class Packets:
    """Snapshots (omega, time, x), and both collars at every solver step (omega, step, end, point)."""

    omega: Array
    time: Array
    x: Array
    displacement: Array
    collars: Array


def build_bar(rig: Rig, half_length: float, family: str = "own", index: int = 0) -> Microstructure:
    """The bar's own layout, or one from another family. Families never share a layout."""
    rng = generator(rig.seed, "microstructure", rig.microstructure, family, index)
    length = rig.dx * round(2 * half_length / rig.dx)
    return lay_out(rig.cell, -half_length, length, rig.dns_dt, rng)


def bar_grid(rig: Rig, half_length: float) -> Array:
    return even_grid(-half_length, 2 * half_length, rig.dx)


def packet_drives(rig: Rig, design: PacketDesign) -> list[Signal]:
    return [wave_packet(omega, design.width, rig.speed) for omega in design.frequencies]


def on_steps(times: tuple[float, ...], dt: float) -> Array:
    """The solver's time levels nearest to `times`."""
    return dt * np.round(np.divide(times, dt))


def wave_packets(rig: Rig, design: PacketDesign, collar: int, family: str = "own", index: int = 0) -> Packets:
    bar = build_bar(rig, design.half_length, family, index)
    x = bar_grid(rig, design.half_length)
    times = on_steps(design.times, rig.dt)
    clock = even_grid(0, times[-1], rig.dt)
    ends = np.concatenate([x[:collar], x[::-1][:collar]])
    drives = packet_drives(rig, design)
    snapshots = np.array([simulate(bar, drive, times, x) for drive in drives])
    collars = np.array([simulate(bar, drive, clock, ends) for drive in drives])
    return Packets(
        np.array(design.frequencies), times, x, snapshots, collars.reshape(len(drives), -1, 2, collar)
    )


def snapshots_over_layouts(
    rig: Rig, half_length: float, drives: list[Signal], times: Array, family: str, count: int
) -> Array:
    """Displacement (layout, drive, time, x) on `count` layouts of a family."""
    x = bar_grid(rig, half_length)
    bars = (build_bar(rig, half_length, family, index) for index in range(count))
    return np.array([[simulate(bar, drive, times, x) for drive in drives] for bar in bars])
