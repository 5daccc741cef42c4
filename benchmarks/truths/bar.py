"""A layered bar in the time domain: density u_tt = (modulus u_x)_x + f.

Initial states and end loads follow the characteristics, which carry kinks unsmeared. A force is summed over
all the modes of spectral elements. The two parts add, as the bar is linear.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import linalg

from benchmarks.truths.bloch import lagrange, lobatto
from benchmarks.truths.closed_forms import STILL, Pulse, Shape, oscillatory_weights

Profile = Callable[[np.ndarray], np.ndarray]

STENCIL = np.arange(-1, 3)  # cubic interpolation: centred, so that no wave grows by crossing a layer
PANELS_PER_CELL = 32  # of time, while a wave crosses a cell: enough for a force with kinks in time
DIGITS = 13  # panels whose lengths agree to so many digits share their weights


def _integral(rate: Profile | None, grid: np.ndarray, weight: ArrayLike = 1.0) -> Profile:
    """The integral of weight * rate from grid[0], by the midpoint rule, which never samples an interface."""
    steps = np.diff(grid) * weight * (rate((grid[1:] + grid[:-1]) / 2) if rate else 0)
    total = np.append(0, np.cumsum(steps))
    return lambda at: np.interp(at, grid, total)


def _recall(history: np.ndarray, step: np.ndarray, *where: np.ndarray) -> np.ndarray:
    """history[*where, step] at fractional steps, from a ring buffer."""
    whole = np.floor(step).astype(int)
    weights = lagrange(STENCIL, step - whole)
    taps = history[(*(each[..., None] for each in where), (whole[..., None] + STENCIL) % history.shape[-1])]
    return np.einsum("...t,...t->...", taps, weights)


def _characteristics(
    layers: np.ndarray,
    times: np.ndarray,
    x: np.ndarray,
    free: bool,
    end_velocity: Pulse | None,
    end_stress: Pulse | None,
    displacement: Profile,
    velocity: Profile | None,
    longest_step: float,
) -> np.ndarray:
    """With the impulse S, where S_t = stress and S_x = density u_t, a layer carries u -+ S / impedance intact."""
    width, modulus, density = layers
    edges = np.cumsum(np.append(0, width))
    speed = np.sqrt(modulus / density)
    impedance = (density * speed)[:, None]
    crossing = width / speed
    # A whole number of steps in the quickest layer, and so in all if their times are its multiples.
    quickest = max(int(np.ceil(crossing.min() / longest_step)), len(STENCIL))
    dt = crossing.min() / quickest
    block = quickest - STENCIL[-1]  # steps that depend only on earlier blocks
    depth = int(crossing.max() / dt) + quickest + 2 * len(STENCIL)
    fine = np.interp(np.arange(len(width) * depth + 1) / depth, np.arange(len(edges)), edges)
    impulse = _integral(velocity, fine, np.repeat(density, depth))
    driven = _integral(end_stress or end_velocity, np.arange(0, times.max() + depth * dt, dt))
    held = displacement(edges[[0, -1]])

    # What leaves each layer's left and right end. The initial state is what left them before t = 0.
    travelled = np.minimum(np.outer(speed, dt * np.arange(depth, 0, -1)), width[:, None])
    start = edges[:-1, None] + travelled
    rightward = displacement(start) - impulse(start) / impedance
    start = edges[1:, None] - travelled
    leftward = displacement(start) + impulse(start) / impedance

    lag = np.floor(-crossing / dt).astype(int)
    delay_weights = lagrange(STENCIL, -crossing / dt - lag)
    reach = lag[:, None] + np.arange(STENCIL[0], block + STENCIL[-1])

    def arriving(history: np.ndarray, first: int) -> np.ndarray:
        """What reaches each layer's other end in a block. The delay is fixed, so one stencil does for all."""
        windows = np.take_along_axis(history, (first + reach) % depth, axis=1)
        return np.einsum("lbt,lt->lb", sliding_window_view(windows, len(STENCIL), axis=1), delay_weights)

    layer = np.searchsorted(edges[1:-1], x)
    inward = (x - edges[layer]) / speed[layer]
    ready = (np.floor(times / dt) + len(STENCIL)) // block  # the block that completes each time's stencil
    field = np.zeros((len(times), len(x)))
    for index in range(int(ready.max()) + 1):
        steps = index * block + np.arange(block)
        from_left = arriving(rightward, steps[0])
        from_right = arriving(leftward, steps[0])
        weighted = impedance[:-1] * from_left[:-1] + impedance[1:] * from_right[1:]
        drive = driven(steps * dt)
        left_end = from_right[0] - drive / impedance[0] if end_stress else held[0] + drive
        right_end = from_left[-1] + impulse(edges[-1]) / impedance[-1] if free else np.full(block, held[1])
        at_edges = np.vstack([left_end, weighted / (impedance[:-1] + impedance[1:]), right_end])
        rightward[:, steps % depth] = 2 * at_edges[:-1] - from_right
        leftward[:, steps % depth] = 2 * at_edges[1:] - from_left
        now = times[ready == index, None]
        field[ready == index] += _recall(rightward, (now - inward) / dt, layer) / 2
        field[ready == index] += _recall(leftward, (now + inward - crossing[layer]) / dt, layer) / 2
    return field


def _forced(
    elements: np.ndarray,
    times: np.ndarray,
    x: np.ndarray,
    moving: slice,
    force: Shape,
    order: int,
    longest_panel: float,
) -> np.ndarray:
    """The response from rest, with the nodes held that are not `moving`."""
    width, modulus, density = elements
    nodes, weights, derivative = lobatto(order)
    edges = np.cumsum(np.append(0, width))
    node = order * np.arange(len(width))[:, None] + np.arange(order + 1)
    positions = np.append((edges[:-1, None] + np.outer(width, nodes[:-1] + 1) / 2), edges[-1])
    volume = np.bincount(node.ravel(), np.outer(width / 2, weights).ravel())
    root_mass = np.sqrt(np.bincount(node.ravel(), np.outer(density * width / 2, weights).ravel()))
    stiffness = np.zeros((len(positions), len(positions)))
    for own, spring in zip(node, 2 * modulus / width, strict=True):
        stiffness[np.ix_(own, own)] += spring * (derivative.T * weights) @ derivative
    squares, vectors = linalg.eigh((stiffness / np.outer(root_mass, root_mass))[moving, moving], driver="evd")
    omega = np.maximum(np.sqrt(np.abs(squares)), STILL)
    modes = np.zeros((len(positions), len(omega)))
    modes[moving] = vectors / root_mass[moving, None]

    rule = cache(lambda panel: oscillatory_weights(omega, panel, order))
    state = np.zeros(len(omega), complex)  # q' + i omega q
    amplitudes = np.zeros((len(times), len(omega)))
    now = 0.0
    for index in np.argsort(times):
        panels = int((times[index] - now) / longest_panel) + 1
        starts, panel = np.linspace(now, times[index], panels, endpoint=False, retstep=True)
        offsets, panel_weights = rule(float(f"{panel:.{DIGITS}g}"))
        t = (starts[:, None] + offsets).reshape(-1, 1)
        loads = (np.broadcast_to(force(positions[None], t), (len(t), len(positions))) * volume) @ modes
        turn = np.exp(1j * omega * panel)
        for kick in np.einsum("pgm,mg->pm", loads.reshape(panels, order, -1), panel_weights):
            state = turn * state + kick
        amplitudes[index] = state.imag / omega
        now = times[index]
    element = np.searchsorted(edges[1:-1], x)
    basis = lagrange(nodes, 2 * (x - edges[element]) / width[element] - 1)
    return amplitudes @ np.einsum("xn,xnm->mx", basis, modes[node[element]])


def bar_field(
    widths: ArrayLike,
    moduli: ArrayLike,
    densities: ArrayLike,
    cells: int,
    times: ArrayLike,
    x: ArrayLike,
    *,
    free: bool = False,
    end_velocity: Pulse | None = None,
    end_stress: Pulse | None = None,
    force: Shape | None = None,
    initial_displacement: Profile | None = None,
    initial_velocity: Profile | None = None,
    order: int = 12,
    elements: int = 2,
    steps: int = 2400,
) -> np.ndarray:
    """The displacement (time, x). The left end is held unless it is driven, the right end unless `free`.

    A force(x, t) is resolved by `elements` elements of `order` in each layer, and all else by `steps` time
    steps while a wave crosses a cell.
    """
    if end_velocity and end_stress:
        raise ValueError("The left end takes a velocity or a stress, not both.")
    times = np.asarray(times, float)
    x = np.asarray(x, float)
    layers = np.tile(np.array([widths, moduli, densities], float), cells)
    crossing = float(np.dot(widths, np.sqrt(np.divide(densities, moduli))))
    field = np.zeros((len(times), len(x)))
    if end_velocity or end_stress or initial_displacement or initial_velocity:
        displacement = initial_displacement or np.zeros_like
        ends = (free, end_velocity, end_stress)
        field += _characteristics(layers, times, x, *ends, displacement, initial_velocity, crossing / steps)
    if force:
        mesh = np.repeat(layers, elements, axis=1) / [[elements], [1], [1]]
        moving = slice(0 if end_stress else 1, None if free else -1)
        field += _forced(mesh, times, x, moving, force, order, crossing / PANELS_PER_CELL)
    return field
