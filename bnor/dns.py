"""The direct numerical simulation (DNS) of a layered bar, which makes the data that Algorithm 1 learns from.

It solves density u_tt = (E u_x)_x + f by the method of characteristics. With velocity v, stress s and impedance Z,

    R = Z v - s travels to the right,    L = Z v + s to the left,    and at a node v = (R + L) / (Z_left + Z_right).

The layers are cut into segments that a wave crosses in exactly one step, so the scheme has no dispersion of its own.
Across a segment, R and L each gain the body force times its width. Otherwise they change at the interfaces alone.

`simulate` is the solver. `training_cases` gives the paper's training data, as `bnor.design` sets it out.
`bnor.simulation` runs the solver for a user's own loading.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bnor._util.arrays import Array, even_grid
from bnor._util.jit import compiled
from bnor._util.seeds import generator
from bnor.cases import Cases
from bnor.design import Rig, TrainingDesign
from bnor.materials import Cell, Stack

Signal = Callable[[Array], Array]
Force = Callable[[Array, Array], Array]  # per unit volume, from a row of x and a column of t

_FORCES_AT_ONCE = 500_000  # values of a body force, which bounds the memory


def _oscillating_source(wavelength: float, duration: float, peak: float) -> Force:
    """Return the paper's source: a squared cosine under a Gaussian, in a pulse that peaks after `duration`."""

    def force(x: Array, t: Array) -> Array:
        shape = peak * np.exp(-((0.4 * x / wavelength) ** 2)) * np.cos(2 * np.pi * x / wavelength) ** 2
        return shape * np.exp(-((t / duration - 1) ** 2))

    return force


def plane_wave(omega: float, ramp: float, speed: float = 1.0) -> Signal:
    """Return the left end's velocity for a plane wave: a sine that reaches the amplitude `speed` after `ramp`."""
    return lambda t: speed * np.sin(omega * t) * np.sin(np.pi / 2 * np.minimum(t / ramp, 1)) ** 2


@dataclass(frozen=True)
class Microstructure:
    """One layout of a bar's layers, cut into segments that a wave crosses in the time `dt`.

    `nodes` bound the segments, and each has one of the `impedances`. `interfaces` index the nodes where layers start.
    """

    nodes: Array
    impedances: Array
    interfaces: Array
    dt: float

    @property
    def stack(self) -> Stack:
        """Return the same layers as a `Stack`, which has an exact solution by transfer matrices."""
        speeds = np.diff(self.nodes)[self.interfaces] / self.dt
        return Stack(self.nodes[[*self.interfaces, -1]], speeds, self.impedances[self.interfaces])


def lay_out(
    cell: Cell, left: float, length: float, dt: float, rng: np.random.Generator, parts: int = 1
) -> Microstructure:
    """Return a layout that starts at `left` with the cell's first layer. A longer bar continues a shorter one.

    Its layers are whole numbers of steps of `dt`. With more `parts` to a step, the same layers get finer segments.
    """
    mean_segments = cell.transit_times / dt
    segment_widths = cell.speeds * dt
    kinds = len(cell.widths)
    batches = []
    covered = 0.0
    while covered < length * (1 + 1e-9) + cell.period:
        factors = 1 + cell.disorder * rng.uniform(-1, 1, (256, kinds))
        segments = np.maximum(np.round(mean_segments * factors), 1)
        batches.append(segments.astype(int).ravel())
        covered += float(np.sum(segments @ segment_widths))
    layers = parts * np.concatenate(batches)
    kind_of_layer = np.arange(len(layers)) % kinds
    # Only the segments within the bar are made, since a batch of long cells could fill the memory.
    widths = segment_widths[kind_of_layer] / parts
    remaining = length - (np.cumsum(layers * widths) - layers * widths)
    layers = np.clip(np.ceil(remaining / widths) + 1, 0, layers).astype(int)
    kind = np.repeat(kind_of_layer, layers)
    distance = np.concatenate([[0], np.cumsum(segment_widths[kind] / parts)])
    count = int(np.searchsorted(distance, length * (1 - 1e-9)))
    starts = np.cumsum(layers) - layers
    nodes = left + distance[: count + 1]
    return Microstructure(nodes, cell.impedances[kind[:count]], starts[starts < count], dt / parts)


class _Receivers(NamedTuple):
    """Points that lie `share` of the way through `segment`, read at the times `when`, in steps."""

    when: Array
    segment: Array
    share: Array


class _Waves(NamedTuple):
    """The buffers of R and L, and the running sum of the body force on each segment."""

    right: Array
    left: Array
    load: Array

    @classmethod
    def at_rest(cls, size: int, steps: int) -> "_Waves":
        """Return the waves of a bar of `size` segments at rest, with room for so many steps."""
        return cls(np.zeros(size + steps + 1), np.zeros(size + steps + 1), np.zeros(size))


def simulate(
    bar: Microstructure,
    end_velocity: Signal | None,
    times: Array,
    x: Array,
    *,
    end_displacement: Signal | None = None,
    force: Force | None = None,
    free: bool = False,
) -> Array:
    """Return the displacement (time, x) of a bar that starts at rest. Its right end is held unless it is `free`.

    The loads add up, and the left end is held unless it is driven. The `times` ascend, and need not lie on the steps.
    """
    step_times = _step_times(bar, times[-1])
    midway = step_times + bar.dt / 2
    widths = np.diff(bar.nodes)
    # The equation is linear, so running sums of the loads give running sums of the velocity.
    drive = np.zeros(len(step_times))
    if end_velocity:
        velocity = end_velocity(step_times)
        drive += np.cumsum(velocity) - velocity[0] / 2
    if end_displacement:
        drive += end_displacement(midway) / bar.dt
    segment = np.clip(np.searchsorted(bar.nodes, x, side="right") - 1, 0, len(widths) - 1)
    receivers = _Receivers(np.asarray(times) / bar.dt, segment, (x - bar.nodes[segment]) / widths[segment])

    waves = _Waves.at_rest(len(widths), len(drive) - 1)
    sampled = np.zeros((len(times), len(x)))
    at_once = max(_FORCES_AT_ONCE // len(widths), 1) if force else len(drive)
    for first in range(0, len(drive), at_once):
        when = midway[first : first + at_once, None]
        forces = force(bar.nodes[:-1] + widths / 2, when) * widths if force else np.zeros((len(when), 0))
        _march(bar.impedances, bar.interfaces[1:], free, waves, first, drive, forces, receivers, sampled)
    return bar.dt * sampled


def _step_times(bar: Microstructure, end: float) -> Array:
    return bar.dt * np.arange(max(math.ceil(end / bar.dt - 1e-9), 1) + 1)


@compiled
def _march(
    impedance: Array,
    interfaces: Array,
    free: bool,
    waves: _Waves,
    first_step: int,
    drive: Array,
    forces: Array,
    receivers: _Receivers,
    sampled: Array,
) -> float:
    """Take a step for each row of `forces`, in units of dt. Add to `sampled` (time, point), and return the end's work.

    `drive` is the left end's motion at every step of the run. `forces` has a column for each segment, or none.
    R and L are views that slide along a buffer each, by one place a step, so no wave is ever copied.
    """
    when, segment, _ = receivers
    right_buffer, left_buffer, load = waves
    size = len(impedance)
    steps = len(drive) - 1
    loaded = forces.shape[1]
    reflection = np.empty(len(interfaces))
    for n, node in enumerate(interfaces):
        reflection[n] = (impedance[node] - impedance[node - 1]) / (impedance[node] + impedance[node - 1])
    at_receivers = np.empty(len(segment))
    first = 0
    reached = len(interfaces) if loaded else 0
    work = 0.0
    for step in range(first_step, first_step + len(forces)):
        right = right_buffer[steps - step :]  # each as it arrives at a node
        left = left_buffer[step:]
        for i in range(loaded):
            right[i + 1] += load[i]
            left[i] += load[i]
            load[i] += forces[step - first_step, i]
        right[0] = 2 * impedance[0] * drive[step] - left[0]  # the driven end
        left[size] = right[size] if free else -right[size]
        work += drive[step] * (impedance[0] * drive[step] - left[0])

        # The velocity is linear within a step, so displacement is a quadratic spline of its running sum.
        while first < len(when) and when[first] <= step - 1:
            first += 1
        sample = first
        while sample < len(when) and when[sample] < step + 2:
            if sample == first:
                _interpolate(right, left, impedance, receivers, at_receivers)
            offset = abs(when[sample] - step - 0.5)
            weight = 0.75 - offset**2 if offset < 0.5 else (1.5 - offset) ** 2 / 2
            for p in range(len(segment)):
                sampled[sample, p] += weight * at_receivers[p]
            sample += 1

        # Reflect and transmit at the interfaces that the wave has reached.
        while reached < len(interfaces) and interfaces[reached] <= step:
            reached += 1
        for n in range(reached):
            node = interfaces[n]
            scattered = reflection[n] * (right[node] + left[node])
            right[node] = right[node] + scattered
            left[node] = left[node] - scattered
    return work


@compiled
def _interpolate(right: Array, left: Array, impedance: Array, receivers: _Receivers, velocity: Array) -> None:
    """Fill `velocity` at each receiver, linearly between the two nodes of its segment."""
    last = len(impedance) - 1
    for p, i in enumerate(receivers.segment):
        near = (right[i] + left[i]) / (impedance[max(i - 1, 0)] + impedance[i])
        far = (right[i + 1] + left[i + 1]) / (impedance[i] + impedance[min(i + 1, last)])
        velocity[p] = near + receivers.share[p] * (far - near)


def energy_error(bar: Microstructure, drive: Signal, time: float) -> float:
    """Return the relative difference between the bar's energy at this time and the work of its driven end."""
    velocity = drive(_step_times(bar, time))
    size = len(bar.impedances)
    waves = _Waves.at_rest(size, len(velocity) - 1)
    nowhere = _Receivers(np.zeros(0), np.zeros(0, dtype=int), np.zeros(0))
    none = np.zeros((len(velocity), 0))
    work = _march(bar.impedances, bar.interfaces[1:], False, waves, 0, velocity, none, nowhere, none)
    energy = float(np.sum((waves.right[:size] ** 2 + waves.left[-size:] ** 2) / bar.impedances)) / 4 * bar.dt
    return abs(energy / (work * bar.dt) - 1)


# The simulated experiments.


def layout_of(
    rig: Rig, left: float, length: float, family: str = "own", index: int = 0, parts: int = 1
) -> Microstructure:
    """Return the bar's own layout, or number `index` of another family. Families never share a layout."""
    rng = generator(rig.seed, "microstructure", rig.microstructure, family, index)
    return lay_out(rig.cell, left, length, rig.dns_dt, rng, parts)


def build_bar(rig: Rig, half_length: float, family: str = "own", index: int = 0) -> Microstructure:
    """Return such a layout from -half_length to half_length, or to the nearest point of the model's grid."""
    return layout_of(rig, -half_length, rig.dx * round(2 * half_length / rig.dx), family, index)


def bar_grid(rig: Rig, half_length: float) -> Array:
    """Return the nonlocal model's grid on a bar from -half_length to half_length."""
    return even_grid(-half_length, 2 * half_length, rig.dx)


def training_cases(rig: Rig, design: TrainingDesign) -> Cases:
    """Return the paper's training cases: sources from rest, then plane waves seen from `plane_wave_start` on."""
    bar = build_bar(rig, design.half_length)
    x = bar_grid(rig, design.half_length)
    time = even_grid(0, design.window, rig.dt)
    names = [f"source {k + 1}" for k in range(len(design.source_wavelengths))]
    names += [f"plane wave {k + 1}" for k in range(len(design.plane_waves))]
    displacement, force = np.zeros((2, len(names), len(time), len(x)))

    # The paper's force of 1, in a pulse of its duration 0.8, scaled to give this bar the same impulse.
    strength = rig.cell.density * rig.speed * 0.8 / design.source_duration
    for case, wavelength in enumerate(design.source_wavelengths):
        source = _oscillating_source(wavelength, design.source_duration, strength)
        displacement[case] = simulate(bar, None, time, x, force=source)
        force[case] = source(x, time[:, None])
    for case, omega in enumerate(design.plane_waves, start=len(design.source_wavelengths)):
        drive = plane_wave(omega, design.ramp, rig.speed)
        displacement[case] = simulate(bar, drive, design.plane_wave_start + time, x)
    for field in (*displacement, *force):  # a Gaussian's far tail is costly to store, and counts for nothing
        field[np.abs(field) < 1e-13 * np.abs(field).max()] = 0
    return Cases(tuple(names), time, x, displacement, force, rig.cell.density, units=rig.units)


def on_steps(times: tuple[float, ...], dt: float) -> Array:
    """Return the multiples of `dt` nearest to `times`."""
    return dt * np.round(np.divide(times, dt))


def snapshots_over_layouts(
    rig: Rig, half_length: float, drives: list[Signal], times: Array, family: str, count: int
) -> Array:
    """Return the displacement (layout, drive, time, x) on `count` layouts of a family."""
    x = bar_grid(rig, half_length)
    bars = (build_bar(rig, half_length, family, index) for index in range(count))
    return np.array([[simulate(bar, drive, times, x) for drive in drives] for bar in bars])
