"""The method of characteristics for density * u_tt = (E u_x)_x + f.

With stress s and impedance Z, the quantity R = Z v - s crosses a segment to the right, and L = Z v + s
to the left. Each gains the body force times the segment's width. The two that reach a node fix its
velocity, v = (R + L) / (Z_left + Z_right). Inside a layer they pass unchanged, so only interfaces cost work.
"""

import math
from typing import NamedTuple

import numpy as np

from bnor.dns.loadings import BodyForce, Signal
from bnor.dns.microstructure import Microstructure
from bnor.support.arrays import Array
from bnor.support.jit import compiled


class _Load(NamedTuple):
    """The left end's motion at each step; and a force, `gain` by segment times `pulse` by step."""

    drive: Array
    gain: Array
    pulse: Array


class _Receivers(NamedTuple):
    """Points that lie `share` of the way through `segment`, read at the times `when`, in steps."""

    when: Array
    segment: Array
    share: Array


def simulate(bar: Microstructure, loading: Signal | BodyForce, times: Array, x: Array) -> Array:
    """Displacement (time, x) of a bar that starts at rest. Its right end is held.

    Args:
        bar: The layers.
        loading: A body force, or the left end's velocity as a function of time.
        times: Ascending. They need not lie on the steps.
        x: Positions within the bar.
    """
    clock = _clock(bar, times[-1])
    widths = np.diff(bar.nodes)
    # The equation is linear, so running sums of the loads give running sums of the velocity.
    if isinstance(loading, BodyForce):
        gain = loading.shape(bar.nodes[:-1] + widths / 2) * widths
        load = _Load(np.zeros(len(clock)), gain, np.cumsum(loading.pulse(clock + bar.dt / 2)))
    else:
        velocity = loading(clock)
        load = _Load(np.cumsum(velocity) - velocity[0] / 2, np.zeros(0), np.zeros(0))
    segment = np.clip(np.searchsorted(bar.nodes, x, side="right") - 1, 0, len(widths) - 1)
    receivers = _Receivers(np.asarray(times) / bar.dt, segment, (x - bar.nodes[segment]) / widths[segment])
    return bar.dt * _march(bar.impedances, bar.interfaces[1:], load, receivers)[0]


def energy_and_work(bar: Microstructure, end_velocity: Signal, time: float) -> tuple[float, float]:
    """The energy in a driven bar at `time`, and the work that its end has done."""
    load = _Load(end_velocity(_clock(bar, time)), np.zeros(0), np.zeros(0))
    nobody = _Receivers(np.zeros(0), np.zeros(0, dtype=int), np.zeros(0))
    _, right, left, work = _march(bar.impedances, bar.interfaces[1:], load, nobody)
    return float(np.sum((right**2 + left**2) / bar.impedances)) / 4 * bar.dt, work * bar.dt


def _clock(bar: Microstructure, end: float) -> Array:
    return bar.dt * np.arange(max(math.ceil(end / bar.dt - 1e-9), 1) + 1)


@compiled
def _march(
    impedance: Array, interfaces: Array, load: _Load, receivers: _Receivers
) -> tuple[Array, Array, Array, float]:
    """Step in units of dt. Each family of waves slides along its own tape, so none is ever copied."""
    drive, gain, pulse = load
    when, segment, share = receivers
    size = len(impedance)
    steps = len(drive) - 1
    right_tape = np.zeros(size + steps + 1)
    left_tape = np.zeros(size + steps + 1)
    reflection = np.empty(len(interfaces))
    for n, node in enumerate(interfaces):
        reflection[n] = (impedance[node] - impedance[node - 1]) / (impedance[node] + impedance[node - 1])
    sampled = np.zeros((len(when), len(segment)))
    at_receivers = np.empty(len(segment))
    first = 0
    reached = len(interfaces) if len(gain) else 0
    work = 0.0
    for step in range(steps + 1):
        right = right_tape[steps - step :]  # each as it arrives at a node
        left = left_tape[step:]
        if step > 0:
            for i in range(len(gain)):
                right[i + 1] += gain[i] * pulse[step - 1]
                left[i] += gain[i] * pulse[step - 1]
        right[0], left[size] = 2 * impedance[0] * drive[step] - left[0], -right[size]
        work += drive[step] * (impedance[0] * drive[step] - left[0])

        # The velocity is linear within a step, so displacement is a quadratic spline of its running sum.
        while first < len(when) and when[first] <= step - 1:
            first += 1
        sample = first
        while sample < len(when) and when[sample] < step + 2:
            if sample == first:
                for p, i in enumerate(segment):
                    near = (right[i] + left[i]) / (impedance[max(i - 1, 0)] + impedance[i])
                    far = (right[i + 1] + left[i + 1]) / (impedance[i] + impedance[min(i + 1, size - 1)])
                    at_receivers[p] = near + share[p] * (far - near)
            offset = abs(when[sample] - step - 0.5)
            weight = 0.75 - offset**2 if offset < 0.5 else (1.5 - offset) ** 2 / 2
            for p in range(len(segment)):
                sampled[sample, p] += weight * at_receivers[p]
            sample += 1

        while reached < len(interfaces) and interfaces[reached] <= step:
            reached += 1
        for n in range(reached):
            node = interfaces[n]
            scattered = reflection[n] * (right[node] + left[node])
            right[node] = right[node] + scattered
            left[node] = left[node] - scattered
    return sampled, right_tape[:size], left_tape[steps + 1 :], work
