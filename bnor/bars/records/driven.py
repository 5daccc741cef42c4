"""A bar of whole cells whose left end is driven, solved frequency by frequency. With N cells,

    U[i] = G (exp(-g i) + r exp(-g (2 N - i))) / (1 + r exp(-2 g N))

where G is the end's transform. r is -1 for a held far end. It is 1 for a free one,
which is taken to cut a symmetric cell.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len
from scipy.special import erfc

from bnor.bars.outgoing import add_wave
from bnor.bars.records.relation import Relation, exponent
from bnor.support.arrays import Array

OVERSAMPLING = 4  # samples of the drive in half a period of the band's top
LOOK_AHEAD = 160  # samples past the last time
ROLL_OFF = 0.12  # the share of the band over which a drive is faded out. A measured band has little to spare.
_FADE = 13.0  # e-foldings of the Laplace transform before the FFT wraps round
_NEGLIGIBLE = 1e-9  # of a drive's energy under the window, which magnifies its start
_STOPPED = 0.5  # of what a stopped wave would fill. Little of it stays, but its flanks travel.
_COARSER = 4  # frequencies that share one value in the estimate of the error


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
    def of(cls, end: Array, steps: int, relation: Relation) -> "Drive":
        """`end` is sampled by `drive_step`, for `steps` steps and up to LOOK_AHEAD more."""
        dt = drive_step(relation)
        end = _brought_to_rest(end, steps)
        damping = _FADE / (len(end) * dt)
        fade = np.exp(-damping * dt * np.arange(len(end)))
        omega = 2 * np.pi * np.fft.rfftfreq(len(end), dt)
        spectrum = np.fft.rfft(end * fade)
        kept = _kept_share(omega, spectrum, relation)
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


def _kept_share(omega: Array, spectrum: Array, relation: Relation) -> Array:
    """A filter that passes the model's band, and fades out over its top ROLL_OFF."""
    low, high = relation.band
    # A slow drive needs only the lower part of the band.
    energy_above = np.cumsum(np.abs(spectrum[::-1]) ** 2)[::-1]
    needed = omega[np.argmax(energy_above <= _NEGLIGIBLE * energy_above[0])] / (1 - ROLL_OFF)
    top = float(np.clip(needed or high, high / 2, high))
    kept = _smooth_step(1 - ROLL_OFF / 2 - omega / top, ROLL_OFF / 6.5) * (omega <= top)
    return kept * _smooth_step(omega / low - 1.1, 0.04) if low else kept


def _smooth_step(x: Array, width: float) -> Array:
    return erfc(-x / width) / 2


def driven_field(relation: Relation, drive: Drive, cells: int, free: bool, times: Array) -> Array:
    """One draw's displacement (time, node)."""
    g = exponent(relation(drive.s))
    reflection = 1 if free else -1
    amplitudes = np.exp(np.outer(times, drive.s)) * drive.weights / (1 + reflection * np.exp(-2 * g * cells))

    # The wave and its echo are absent where they have not yet arrived.
    reached = int(min(2 * cells, _front(g, drive.s, times.max())))
    field = np.zeros((len(times), cells + 1, 1))
    at_the_nodes = np.ones((len(g), 1))
    add_wave(field[:, : reached + 1], amplitudes, at_the_nodes, g, _FADE)
    if reached > cells:
        echo = amplitudes * reflection * np.exp(-g * cells)
        add_wave(field[:, ::-1][:, : reached - cells + 1], echo, at_the_nodes, g, _FADE)
    return field[..., 0]


def dropped_norm(relation: Relation, drive: Drive, times: Array) -> Array:
    """The l2 norm (time) of the field that the dropped part of a drive would have made. It is an estimate.

    That part has sent waves into the bar for as long as it has lasted, and it moves the half cell by the end.
    """
    dt = drive_step(relation)
    squares = drive.dropped**2
    sent = _nodes_filled_in_a_step(relation, drive) * np.cumsum(squares)
    period = 2 * OVERSAMPLING  # steps, at the band's top
    lately = np.convolve(squares, np.ones(period))[: len(squares)] / period
    by_the_end = lately / 2
    return np.sqrt(np.interp(times, dt * np.arange(len(squares)), sent + by_the_end))


def _nodes_filled_in_a_step(relation: Relation, drive: Drive) -> float:
    """By the dropped part's waves, each node weighed by its squared amplitude over the end's."""
    s = drive.s[::_COARSER]
    spilt = np.add.reduceat(drive.spilt, np.arange(0, len(drive.s), _COARSER))
    half_trace, steady = np.split(relation(np.append(s, 1j * s.imag)), 2)
    g = exponent(half_trace)
    # A wave that travels fills Re s / Re g cells in unit time.
    travelling = np.where(np.abs(steady.real) <= 1, 1, _STOPPED)
    cells = drive_step(relation) * s.real / np.maximum(g.real, 1e-12) * travelling
    # Waves outside the band are taken to do as those within it do on average.
    return spilt @ cells + (1 - spilt.sum()) * cells.mean()


def _front(g: Array, s: Array, time: float) -> float:
    """The cells that the quickest wave crosses, with room for its precursor. Re g is Re s over its speed."""
    crossed = time * s[0].real / max(g.real.min(), 1e-12)
    return crossed + 6 * crossed ** (1 / 3) + 12
