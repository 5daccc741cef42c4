"""A bar of whole cells whose left end is driven, solved frequency by frequency. With N cells,

    U[i] = G (exp(-g i) + r exp(-g (2 N - i))) / (1 + r exp(-2 g N))

where G is the end's transform. r is -1 for a held far end, and follows from `free_ratio` for a free one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len
from scipy.special import erfc

from bnor.bars.lattice import Lattice
from bnor.bars.relation import Relation, exponent
from bnor.support.arrays import Array

OVERSAMPLING = 4  # samples of the drive in half a period of the band's top
LOOK_AHEAD = 160  # samples past the last time
_FADE = 13.0  # e-foldings of the Laplace transform before the FFT wraps round
_NEGLIGIBLE = 1e-9  # of a drive's energy under the window, which magnifies its start
_STOPPED = 0.5  # of what a stopped wave would fill. Little of it stays, but its flanks travel.
_COARSER = 4  # frequencies that share one value in the estimate of the error
_VALUES_AT_ONCE = 2**15  # so that they stay in the cache


def drive_step(relation: Relation) -> float:
    return np.pi / (OVERSAMPLING * relation.band[1])


@dataclass(frozen=True)
class Drive:
    """The end's motion as weights on exp(s t), and the part (sample) that is `dropped`.

    `spilt` is that part's share of energy at each s. The rest of it lies outside the model's band.
    """

    s: Array
    weights: Array
    dropped: Array
    spilt: Array

    @classmethod
    def of(cls, end: Array, steps: int, lattice: Lattice) -> "Drive":
        """`end` is sampled by `drive_step`, for `steps` steps and up to LOOK_AHEAD more."""
        dt = drive_step(lattice.relation)
        end = _brought_to_rest(end, steps)
        damping = _FADE / (len(end) * dt)
        fade = np.exp(-damping * dt * np.arange(len(end)))
        omega = 2 * np.pi * np.fft.rfftfreq(len(end), dt)
        spectrum = np.fft.rfft(end * fade)
        kept = _kept_share(omega, spectrum, lattice)
        lost = spectrum * (1 - kept)
        used = kept > 1e-7
        return cls(
            s=damping + 1j * omega[used],
            weights=(spectrum * kept * np.where(omega > 0, 2, 1))[used] / len(end),
            dropped=np.fft.irfft(lost, len(end))[: steps + 1] / fade[: steps + 1],
            spilt=np.abs(lost[used]) ** 2 / (np.sum(np.abs(lost) ** 2) or 1),
        )


def _brought_to_rest(end: Array, steps: int) -> Array:
    """The end stops smoothly, long after the last time, and stays there while the window fades."""
    end = np.pad(end, (0, steps + LOOK_AHEAD + 1 - len(end)), "reflect", reflect_type="odd")
    ahead = (np.arange(len(end) - 1) - steps) / LOOK_AHEAD
    rate = np.diff(end) * _smooth_step(0.65 - ahead, 0.09)
    size = next_fast_len(round(1.6 * len(end)), real=True)
    return np.pad(np.cumsum(np.append(0, rate)), (0, size - len(end)), "edge")


def _kept_share(omega: Array, spectrum: Array, lattice: Lattice) -> Array:
    """A filter that passes the model's band, and fades out over its top `roll_off`."""
    low, high = lattice.relation.band
    roll_off = lattice.roll_off
    # A slow drive needs only the lower part of the band.
    energy_above = np.cumsum(np.abs(spectrum[::-1]) ** 2)[::-1]
    needed = omega[np.argmax(energy_above <= _NEGLIGIBLE * energy_above[0])] / (1 - roll_off)
    top = float(np.clip(needed or high, high / 2, high))
    kept = _smooth_step(1 - roll_off / 2 - omega / top, roll_off / 6.5) * (omega <= top)
    return kept * _smooth_step(omega / low - 1.1, 0.04) if low else kept


def _smooth_step(x: Array, width: float) -> Array:
    return erfc(-x / width) / 2


def driven_field(lattice: Lattice, drive: Drive, cells: int, free: bool, times: Array) -> Array:
    """One draw's displacement (time, x), at every depth of every cell and at the last node."""
    s = drive.s
    g = exponent(lattice.relation(s))
    decay = np.exp(-g)
    reflection = np.full(len(s), -1.0)
    if free:
        ratio = lattice.free_ratio(s)
        reflection = (ratio - 1 / decay) / (decay - ratio)
    left, right = lattice.corrector.shapes(s)
    amplitudes = np.exp(np.outer(times, s)) * drive.weights / (1 + reflection * np.exp(-2 * g * cells))

    # Each wave is one shape that shrinks from cell to cell. It is absent where it has not yet arrived.
    reached = int(min(2 * cells, _front(g, s, times.max())))
    field = np.zeros((len(times), cells + 1, left.shape[1]))
    outwards = field[:, : min(reached, cells) + 1]
    _add_wave(outwards, amplitudes, left + right * decay[:, None], decay)
    if reached > cells:
        returning = amplitudes * reflection * np.exp(-g * (cells - 1))
        backwards = field[:, ::-1][:, : reached - cells + 2]
        _add_wave(backwards, returning, left * decay[:, None] + right, decay)
    return field.reshape(len(times), -1)[:, : cells * left.shape[1] + 1]


def dropped_norm(lattice: Lattice, drive: Drive, times: Array) -> Array:
    """The l2 norm (time) of the field that the dropped part of a drive would have made. It is an estimate.

    That part has sent waves into the bar for as long as it has lasted, and it moves the half cell by the end.
    """
    dt = drive_step(lattice.relation)
    squares = drive.dropped**2
    sent = _points_filled_in_a_step(lattice, drive) * np.cumsum(squares)
    period = 2 * OVERSAMPLING  # steps, at the band's top
    lately = np.convolve(squares, np.ones(period))[: len(squares)] / period
    by_the_end = lately * lattice.corrector.depths / 2
    return np.sqrt(np.interp(times, dt * np.arange(len(squares)), sent + by_the_end))


def _points_filled_in_a_step(lattice: Lattice, drive: Drive) -> float:
    """By the dropped part's waves, each point weighed by its squared amplitude over the end's."""
    s = drive.s[::_COARSER]
    spilt = np.add.reduceat(drive.spilt, np.arange(0, len(drive.s), _COARSER))
    half_trace, steady = np.split(lattice.relation(np.append(s, 1j * s.imag)), 2)
    g = exponent(half_trace)
    # A wave that travels fills Re s / Re g cells in unit time.
    travelling = np.where(np.abs(steady.real) <= 1, 1, _STOPPED)
    cells = drive_step(lattice.relation) * s.real / np.maximum(g.real, 1e-12) * travelling
    left, right = lattice.corrector.shapes(s)
    points = np.sum(np.abs(left + right * np.exp(-g)[:, None]) ** 2, axis=1)
    # Waves outside the band are taken to do as those within it do on average.
    return spilt @ (cells * points) + (1 - spilt.sum()) * cells.mean() * lattice.corrector.depths


def _front(g: Array, s: Array, time: float) -> float:
    """The cells that the quickest wave crosses, with room for its precursor. Re g is Re s over its speed."""
    crossed = time * s[0].real / max(g.real.min(), 1e-12)
    return crossed + 6 * crossed ** (1 / 3) + 12


def _add_wave(field: Array, amplitudes: Array, shape: Array, decay: Array) -> None:
    """Add Re sum_s amplitudes[time, s] shape[s, depth] decay[s]^cell to field (time, cell, depth)."""
    block = min(max(_VALUES_AT_ONCE // len(decay), 1), field.shape[1])
    powers = np.empty((block, len(decay)), complex)
    filled = 1
    powers[0] = 1
    while filled < block:  # by doubling, which is quicker than a running product
        count = min(filled, block - filled)
        np.multiply(powers[:count], powers[filled - 1] * decay, out=powers[filled : filled + count])
        filled += count
    for first in range(0, field.shape[1], block):
        part = field[:, first : first + block]
        onwards = powers[-1] * decay
        for snapshot, amplitude in zip(part, amplitudes, strict=True):
            # The real part of a product, as one real product of half the work.
            weights = np.multiply(amplitude, shape.T, order="C").conj()
            snapshot += powers[: len(snapshot)].view(float) @ weights.view(float).T
        amplitudes = amplitudes * onwards
