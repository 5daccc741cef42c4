"""Antiplane shear without a mesh: density u_tt = div(modulus grad u) + f in uniform and layered planes."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.special import spherical_jn

Pulse = Callable[[np.ndarray], np.ndarray]
Shape = Callable[[np.ndarray, np.ndarray], np.ndarray]

PANELS = 64  # Duhamel's integral takes 64 groups of 64 panels: enough for a pulse with kinks
STILL = 1e-30  # stands in for a frequency of zero, where sin(omega t) / omega is t
BISECTIONS = 70  # narrow a bracket to rounding, even one 1e5 times the root
WINDOW = 3  # the transform's period over the time asked for, so that undoing the damping costs few digits
DAMPING = 18.0  # over one period: what wraps around is exp(-18) of the field
SAMPLES = 2**14  # of a pulse in one period, of which at most a quarter are kept as frequencies
FAINT = 1e-6  # of its peak: where a pulse's spectrum is taken to end
ENDED = 1e-4  # of its peak: a stronger source leaves a singularity that the series along y misses
SLIVER = 1e-8  # of the period: a source nearer to an interface is put on it, as so thin a layer costs digits


def oscillatory_weights(omega: np.ndarray, width: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points on (0, width), and weights (omega, point) for p(t) exp(i omega (width - t)) at any omega."""
    nodes, weights = legendre.leggauss(count)
    degree = np.arange(count)
    angle = omega[:, None] * width / 2
    moments = width * np.exp(1j * angle) * (-1j) ** degree * spherical_jn(degree, angle)
    to_legendre = (degree[:, None] + 0.5) * legendre.legvander(nodes, count - 1).T * weights
    return (nodes + 1) * width / 2, moments @ to_legendre


def duhamel(omega: np.ndarray, pulse: Pulse, time: float) -> np.ndarray:
    """q(time) where q'' + omega^2 q = pulse(t), from rest."""
    omega = np.maximum(omega, STILL)
    width = time / PANELS**2
    offsets, weights = oscillatory_weights(omega, width, 4)
    backwards = width * np.arange(PANELS**2)[::-1]
    values = pulse((backwards[:, None] + offsets).ravel()).reshape(PANELS, -1)
    lags = omega[:, None] * width * np.arange(PANELS)  # by groups, 128 exponentials do for 4096
    groups = (np.exp(1j * PANELS * lags) @ values).reshape(len(omega), PANELS, -1)
    return np.einsum("mp,mpg,mg->m", np.exp(1j * lags), groups, weights).imag / omega


def centres(length: float, count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) * length / count


def _taper(fraction: np.ndarray) -> np.ndarray:
    """Falls smoothly to rounding at 1, so that a series cut there does not ring far from a singularity."""
    return np.exp(-36 * fraction**16)


def uniform_field(
    size: tuple[float, float],
    modulus: float,
    density: float,
    cells: tuple[int, int],
    time: float,
    points: int,
    *,
    source: tuple[float, float, Pulse] | None = None,
    force: tuple[Shape, Pulse] | None = None,
    initial_displacement: Shape | None = None,
    initial_velocity: Shape | None = None,
    harmonics: int = 32,
) -> np.ndarray:
    """As `SpectralCell.field`, by a Fourier series with `harmonics` terms for each cell along each axis."""
    lengths = np.multiply(size, cells)
    counts = np.multiply(harmonics, cells)
    spacing = lengths / counts
    grid = np.meshgrid(*(step * np.arange(count) for step, count in zip(spacing, counts, strict=True)))
    kx, ky = (2 * np.pi * np.fft.fftfreq(count, step) for step, count in zip(spacing, counts, strict=True))
    omega = np.sqrt(modulus / density) * np.hypot(kx, ky[:, None])

    def series(shape: Shape) -> np.ndarray:
        return np.fft.fft2(np.broadcast_to(shape(*grid), omega.shape), norm="forward")

    def response(pulse: Pulse) -> np.ndarray:
        distinct, index = np.unique(omega, return_inverse=True)
        batches = np.array_split(distinct, cells[0])  # to bound the memory
        return np.concatenate([duhamel(batch, pulse, time) for batch in batches])[index] / density

    terms = np.zeros(omega.shape, complex)
    if source is not None:
        along_x = np.exp(-1j * kx * source[0]) * _taper(kx * spacing[0] / np.pi)
        along_y = np.exp(-1j * ky * source[1]) * _taper(ky * spacing[1] / np.pi)
        terms += np.outer(along_y, along_x) / lengths.prod() * response(source[2])
    if force is not None:
        terms += series(force[0]) * response(force[1])
    if initial_displacement is not None:
        terms += series(initial_displacement) * np.cos(omega * time)
    if initial_velocity is not None:
        terms += series(initial_velocity) * time * np.sinc(omega * time / np.pi)
    x, y = map(centres, lengths, np.multiply(points, cells))
    return (np.exp(1j * np.outer(y, ky)) @ terms @ np.exp(1j * np.outer(kx, x))).real


def _rytov(layers: np.ndarray, omega: np.ndarray, ky: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """cos(kx a), and Sturm's count of the zeros in one period of the wave that starts from a zero."""
    transfer = np.eye(2)
    zeros = np.zeros(omega.shape)
    for width, modulus, density in layers:
        phase = width * np.sqrt(density / modulus * omega**2 - ky**2 + 0j)
        cosine = np.cos(phase).real
        sinc = np.sinc(phase / np.pi).real
        layer = [[cosine, width / modulus * sinc], [-modulus / width * (phase**2).real * sinc, cosine]]
        was_negative = transfer[..., 0, 1] < 0
        transfer = np.moveaxis(np.array(layer), (0, 1), (-2, -1)) @ transfer
        half_waves = phase.real // np.pi  # each holds a zero; the signs say if the rest holds one more
        zeros += half_waves + (half_waves + (was_negative != (transfer[..., 0, 1] < 0))) % 2
    return np.trace(transfer, axis1=-2, axis2=-1) / 2, zeros


def laminate_frequencies(
    widths: ArrayLike, moduli: ArrayLike, densities: ArrayLike, k: ArrayLike, count: int, *, height: float
) -> np.ndarray:
    """The lowest angular frequencies (n, count) of solid layers stacked along x, in a cell `height` high."""
    layers = np.column_stack([widths, moduli, densities])
    widths, moduli, densities = layers.T
    kx, ky = np.asarray(k, float).T[:, :, None, None]
    folds = np.arange(-(count // 2), count // 2 + 1)[:, None] - np.round(ky * height / (2 * np.pi))
    ky = ky + 2 * np.pi / height * folds
    band = np.arange(count)
    high = np.sqrt(moduli.max() / densities.min()) * np.hypot(np.pi * (band + 1) / widths.sum(), ky)
    low = np.zeros_like(high)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        cosine, zeros = _rytov(layers, middle, ky)
        passed = (-1) ** band * (cosine - np.cos(kx * widths.sum())) < 0
        above = np.where(zeros == band, passed, zeros > band)
        high = np.where(above, middle, high)
        low = np.where(above, low, middle)
    return np.sort(low.reshape(len(low), -1))[:, :count]


def _inversion(pulse: Pulse, time: float) -> tuple[np.ndarray, np.ndarray]:
    """Points s and weights with which Re sum(weights G(s)) is the response of G to the pulse at `time`."""
    period = WINDOW * time
    t = np.arange(SAMPLES) * period / SAMPLES
    values = pulse(t)
    if np.abs(values[t >= time]).max() > ENDED * np.abs(values).max():
        raise ValueError("The source must have ended.")
    spectrum = np.fft.rfft(values * np.exp(-DAMPING * t / period), norm="forward")
    last = np.flatnonzero(np.abs(spectrum) > FAINT * np.abs(spectrum).max())[-1]
    kept = np.arange(min(last * 3 // 2, SAMPLES // 4))  # half as many again, for the taper
    s = (DAMPING + 2j * np.pi * kept) / period
    return s, np.where(kept, 2, 1) * spectrum[kept] * _taper(kept / len(kept)) * np.exp(s * time)


def laminate_field(
    widths: ArrayLike,
    moduli: ArrayLike,
    densities: ArrayLike,
    height: float,
    cells: tuple[int, int],
    time: float,
    points: int,
    *,
    source: tuple[float, float, Pulse],
) -> np.ndarray:
    """As `SpectralCell.field` after a smooth source has ended, from each solid layer's exact stiffness."""
    interfaces = np.cumsum(np.append(0, widths))
    period = interfaces[-1]
    source_cell, source_x = divmod(source[0], period)
    near = np.isclose(interfaces, source_x, rtol=0, atol=SLIVER * period)
    nodes = interfaces if near.any() else np.sort(np.append(interfaces, source_x))
    material = np.searchsorted(interfaces, nodes[:-1], side="right") - 1
    modulus = np.asarray(moduli)[material]
    slowness = np.sqrt(np.asarray(densities)[material] / modulus)
    width = np.diff(nodes)
    x = centres(period, points)
    layer = np.searchsorted(nodes, x) - 1
    y = centres(height * cells[1], points * cells[1])

    # ends[side, kx, layer, node] gives a layer's two displacements from those at one cell's nodes.
    bloch = np.exp(2j * np.pi * np.arange(cells[0]) / cells[0])
    at_nodes = np.tile(np.eye(len(width), dtype=complex), (cells[0], 1, 1))
    at_nodes = np.concatenate([at_nodes, bloch[:, None, None] * at_nodes[:, :1]], axis=1)
    ends = np.array([at_nodes[:, :-1], at_nodes[:, 1:]])
    load = (at_nodes[:, np.abs(nodes - source_x).argmin()] * bloch[:, None] ** source_cell).conj()
    own = np.einsum("ekli,eklj->lkij", ends.conj(), ends)
    across = np.einsum("ekli,eklj->lkij", ends.conj(), ends[::-1])

    s, weights = _inversion(source[2], time)
    field = np.zeros((len(y), cells[0] * points))
    for ky in np.arange(0, s[-1].imag * slowness.max(), 2 * np.pi / (height * cells[1])):
        decay = np.sqrt((s[:, None] * slowness) ** 2 + ky**2)
        fall = np.exp(-decay * width)  # only falling exponentials, which cannot overflow
        scale = -1 / np.expm1(-2 * decay * width)
        stiffness = np.tensordot(modulus * decay * scale * (1 + fall**2), own, 1)
        stiffness -= np.tensordot(modulus * decay * scale * 2 * fall, across, 1)
        nodal = np.linalg.solve(stiffness, load[None, :, :, None])[..., 0]
        left, right = np.einsum("ekli,ski->eksl", ends, nodal) * scale
        from_left = (left - fall * right)[..., layer] * np.exp(-decay[:, layer] * (x - nodes[layer]))
        from_right = (right - fall * left)[..., layer] * np.exp(-decay[:, layer] * (nodes[layer + 1] - x))
        profile = np.fft.ifft(weights @ (from_left + from_right), axis=0).real.ravel()
        field += (2 if ky else 1) * np.outer(np.cos(ky * (y - source[1])), profile)
    return field / (height * cells[1])
