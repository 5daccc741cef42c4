"""Points of the dispersion curve, measured on a field's f-k ridge by the weak form of the wave equation.

Lengths are in grid spacings here, and times in steps. A kernel acts on a wave as -W(k), so the equation is
u_tt + W u = f. It is multiplied by a test function phi(t) y(x) and summed by parts, so no noise is differentiated:

    sum_x y (a + W v) = 0,    where v(x) = sum_t phi u,    a(x) = sum_t (phi_tt u - phi f)

Each band of wavenumbers has its own test function, which is a matched filter. phi is a tapered wave at the band's
strongest frequency, and y is the part of v that lies in the band. The equation then gives W near that band. It is
exact for any phi and y, and it is blind to the layers' ripple, whose wavenumbers lie in other bands.

What a curve leaves of the equation is the discrepancy, a Gaussian process along x that acts as a random density would.
Its spectral level S is such that its mean over a length L has the variance S / L. `measure` takes S from the
residual's periodogram, as Whittle's likelihood does, and gives the points with their covariance.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from bnor._util.arrays import Array, quick_length
from bnor.cases import Cases, noise_level, periods_in

Symbol = Callable[[Array], Array]  # gives W at some wavenumbers

LARGEST_SYMBOL = 3.9  # of a stable wave, with a margin: leapfrog's limit is 4
BAND_WIDTH = 0.08  # of its wavenumber, unless the bar is too short to resolve that

# Band widths. A band whose content lies further off has only the leakage of another's wave.
_OFF_CENTRE = 0.8
_PERIODS_IN_A_SEGMENT = 16  # over which a matched filter is about as wide as a band
_RAMP = 3  # wavelengths over which y rises at each end of the bar
_FAINTEST = 0.01  # of the strongest band's power, in displacement or in strain
_FLOOR = 0.1  # the quantile of a spectrum that only noise sets
_ABOVE_THE_FLOOR = 200  # a wave's power over that: 50 times the mean of noise
_SLOWEST = 0.1  # group velocity over phase velocity. Ripple has its wave's frequency, so its own is 0.
_NEGLIGIBLE_NOISE = 0.01  # over the RMS, below which a case gains no more weight
_NEGLIGIBLE_FORCE = 1e-4  # over the acceleration
_LARGEST_FALL = 4  # factor on a point's W in one pass, which keeps it positive if the data has no wave
_LEAST_ERROR = 1e-6  # relative, of a point's frequency: the curves are interpolated no better
# Relative deviation of the part of W v from beyond the ends. A standing wave has from 0 to 2 times that at each end.
_END_ERROR = 0.5

_FIRST_BINS = (0.5, 3)  # of the periodogram, which always count towards S. The point has absorbed bin 0.
_NEARBY = 0.5  # of a point's wavenumber: how far from it further bins count
_LONG_WAVES = 0.6  # of the highest wavenumber. Shorter waves also feel the layers' mean period.
_OUTLIER = 3  # a point's level over the expected one, from which its weight falls
_REWEIGHTINGS = 3  # after which the mean level has settled
# Standard deviations of the noise's floor, which are taken off with it: for all points together, and for each of many.
_SHARED_MARGIN, _OWN_MARGIN = 3, 4


def symbol_of(omega: Array) -> Array:
    """Return the W with which leapfrog steps a wave of this frequency. Of a wavenumber, it is that of -u_xx."""
    return 4 * np.sin(omega / 2) ** 2


def frequency_of(symbol: Array) -> Array:
    """Return the frequency, or the wavenumber, that has this W."""
    return 2 * np.arcsin(np.sqrt(np.clip(symbol, 0, 4)) / 2)


@dataclass(frozen=True)
class Segment:
    """The weak form of a stretch of time in one `case`, for some `bands`. Arrays are (band, cosine or sine, time or x).

    `velocity` is v for u_t. `points` are its places on a grid that all cases share. `noise` is its white noise's size.
    """

    bands: Array
    phi: Array
    v: Array
    a: Array
    y: Array
    velocity: Array
    points: Array
    noise: float
    case: int

    def of_bands(self, chosen: Array) -> "Segment":
        """Return the segment with only the `chosen` ones of its bands."""
        by_band = ("bands", "phi", "v", "a", "y", "velocity")
        return replace(self, **{name: getattr(self, name)[chosen] for name in by_band})

    @property
    def power(self) -> Array:
        """Return each band's sum of y v."""
        return dot(self.y, self.v)

    @property
    def omega(self) -> Array:
        """Return each band's frequency, by Rayleigh's quotient."""
        return frequency_of(-dot(self.y, self.a) / self.power)

    @property
    def k(self) -> Array:
        """Return each band's wavenumber, by Rayleigh's quotient."""
        return frequency_of(-dot(self.y, _second_difference(self.v)) / self.power)

    def filtered(self, values: Array, gain: Callable[[Array], Array]) -> Array:
        """Return values along x times a `gain` at each wavenumber."""
        return _convolved(values, gain)

    def past_the_ends(self, symbol: Symbol) -> Array:
        """Return the part of W v that comes from beyond the bar's ends, if each band's wave goes on there unchanged.

        It grows as the gap narrows, since W then has longer bonds.
        """
        k = self.k
        phases = np.outer(k, np.arange(self.v.shape[-1]))
        waves = np.stack([np.cos(phases), np.sin(phases)], axis=1)
        from_within = np.sum(waves * self.filtered(waves, symbol), axis=1, keepdims=True)
        return (symbol(k)[:, None, None] - from_within) * self.v

    def residual(self, symbol: Symbol) -> Array:
        """Return a + W v, which is what a curve leaves of the equation."""
        return self.a + self.filtered(self.v, symbol) + self.past_the_ends(symbol)


def grid_size(segments: Sequence[Segment]) -> int:
    """Return the number of points on the grid that the segments share."""
    return int(max(segment.points[-1] for segment in segments)) + 1


def dot(first: Array, second: Array) -> Array:
    """Return each band's inner product of two of a segment's arrays."""
    return np.einsum("bqx,bqx->b", first, second)


def _second_difference(values: Array) -> Array:
    return np.diff(values, 2, prepend=0, append=0)


def _padded_size(points: int) -> int:
    """Return an even length for the FFT, with room enough that nothing wraps round."""
    return 2 * quick_length((3 * points + 3) // 4)


def _convolved(values: Array, gain: Callable[[Array], Array]) -> Array:
    """Return values times a `gain` at each wavenumber, as if they were zero beyond their ends."""
    size = _padded_size(values.shape[-1])
    return fft.irfft(fft.rfft(values, size) * gain(2 * np.pi * fft.rfftfreq(size)))[..., : values.shape[-1]]


def taper(size: int, ramp: Array | float) -> Array:
    """Return a window that rises from 0 at each end as a sine, over `ramp` samples or half of all."""
    from_an_end = np.minimum(np.arange(size), np.arange(size)[::-1])
    return np.sin(np.pi / 2 * np.minimum(from_an_end / np.minimum(ramp, (size - 1) / 2), 1))


def segments_of(data: Sequence[Cases]) -> list[Segment]:
    """Return the weak form of cases that may differ in size, for the bands on their ridges, if they have any.

    A force also acts on the layers' ripple, which no kernel knows of. So it is taken only if all cases have one.
    """
    if not data:
        return []
    places = [round((cases.x[0] - data[0].x[0]) / cases.dx) + np.arange(len(cases.x)) for cases in data]
    grid = np.unique(np.concatenate(places))
    centres = _band_centres(max(map(len, places)))
    pieces = list(_pieces(data, [np.searchsorted(grid, own) for own in places]))
    unforced = [piece for piece in pieces if not piece.is_forced]
    # If no wave stands out, the rest is fitted, and the checks judge that.
    for threshold in (_ABOVE_THE_FLOOR, 0):
        segments = [
            _on_the_ridge(_weak_form(piece, centres, threshold), centres) for piece in unforced or pieces
        ]
        if found := [segment for segment in segments if len(segment.bands)]:
            break
    return found


class _Piece(NamedTuple):
    """A stretch of time in one case: its displacement and force (time, x), and the rest as in `Segment`."""

    u: Array
    force: Array
    points: Array
    noise: float
    case: int

    @property
    def is_forced(self) -> bool:
        return bool(
            np.linalg.norm(self.force) > _NEGLIGIBLE_FORCE * np.linalg.norm(np.diff(self.u, 2, axis=0))
        )


def _pieces(data: Sequence[Cases], places: list[Array]) -> Iterator[_Piece]:
    """Yield each case in stretches of time, scaled so that a noisy one counts for less."""
    owners = [
        (cases, n, own) for cases, own in zip(data, places, strict=True) for n in range(len(cases.names))
    ]
    for case, (cases, n, points) in enumerate(owners):
        u = _without_rigid_motion(cases.displacement[n])
        noise = noise_level(u)
        scale = np.hypot(noise, _NEGLIGIBLE_NOISE * u.std())
        for levels in np.array_split(np.arange(len(u)), periods_in(u) // _PERIODS_IN_A_SEGMENT + 1):
            force = cases.force[n, levels] * (cases.dt**2 / cases.density)
            yield _Piece(u[levels] / scale, force / scale, points, noise / scale, case)


def _without_rigid_motion(u: Array) -> Array:
    """Return a field without an offset, drift or uniform strain. They obey any kernel, and would hide its waves."""
    in_time, along_x = (np.linalg.qr(np.vander(np.linspace(-1, 1, size), 2)).Q for size in u.shape)
    return u - in_time @ (in_time.T @ u @ along_x) @ along_x.T


def _band_centres(points: int) -> Array:
    resolution = min(2 * np.pi / points, np.pi / 4)
    centres = [resolution]
    while (following := centres[-1] + max(BAND_WIDTH * centres[-1], resolution)) <= np.pi:
        centres.append(following)
    return np.array(centres)


def _weak_form(piece: _Piece, centres: Array, threshold: float) -> Segment:
    """Return the weak form for the strong bands whose peak in the f-k spectrum is `threshold` times its floor."""
    levels, points = piece.u.shape
    hann = taper(levels, levels) ** 2
    tapers = taper(points, _RAMP * 2 * np.pi / centres[:, None, None])

    def gains(k: Array) -> Array:
        return np.exp(-(((k - centres[:, None]) / np.gradient(centres)[:, None]) ** 2))

    omega, power, floor = _peaks(piece.u * hann[:, None] * tapers[-1] ** 2, gains)
    bands = np.flatnonzero(_is_strong(power * (power > threshold * floor), centres))
    phases = np.outer(omega[bands], np.arange(levels) - (levels - 1) / 2)
    phi = hann * np.stack([np.cos(phases), np.sin(phases)], axis=1)
    v = phi @ piece.u
    a = _second_difference(phi) @ piece.u - phi @ piece.force
    y = _convolved(v * tapers[bands], lambda k: gains(k)[bands, None])
    y *= tapers[bands] ** 4  # flat at the ends, so that W y hardly reaches past them
    velocity = -np.gradient(phi, axis=-1) @ piece.u
    return Segment(bands, phi, v, a, y, velocity, piece.points, piece.noise, piece.case)


def _peaks(tapered: Array, gains: Callable[[Array], Array]) -> tuple[Array, Array, Array]:
    """Return the frequency and the power of each band's peak in the f-k spectrum, and the floor at that frequency."""
    levels = 2 * quick_length(len(tapered))
    points = _padded_size(tapered.shape[1])
    both_ways = np.abs(fft.fft(fft.rfft(tapered, points), levels, axis=0)) ** 2
    steps = np.arange(levels // 2)
    spectrum = both_ways[steps] + both_ways[-steps]
    weights = gains(2 * np.pi * fft.rfftfreq(points))
    by_band = spectrum @ weights.T
    peaks = by_band.argmax(axis=0)
    floor = np.quantile(spectrum[peaks], _FLOOR, axis=1) * weights.sum(axis=1)
    return 2 * np.pi * peaks / levels, by_band.max(axis=0), floor


def _is_strong(power: Array, k: Array) -> Array:
    strain = power * k**2
    return (power > _FAINTEST * power.max(initial=0)) | (strain > _FAINTEST * strain.max(initial=0))


def _on_the_ridge(segment: Segment, centres: Array) -> Segment:
    """Return the segment without leakage or ripple: the strongest bands that lie on one rising curve."""
    segment = segment.of_bands(segment.power > 0)
    power, k, omega = segment.power, segment.k, segment.omega
    is_own = np.abs(k - centres[segment.bands]) < _OFF_CENTRE * np.gradient(centres)[segment.bands]
    candidates = np.flatnonzero(is_own & _is_strong(power, k) & (omega > 0) & (omega < np.pi))
    kept = np.zeros(len(k), dtype=bool)
    for n in candidates[np.argsort(-power[candidates])]:
        rise = (omega[n] / omega[kept] - 1) * np.sign(segment.bands[n] - segment.bands[kept])
        kept[n] = np.all(rise > _SLOWEST * np.maximum(np.abs(k[n] / k[kept] - 1), BAND_WIDTH))
    return segment.of_bands(kept)


@dataclass(frozen=True)
class Points:
    """Points of the dispersion curve, with the `covariance` of their frequencies' relative errors.

    Those are relative to the frequencies that were `expected`, by the curve with which they were measured.
    `scatter` is the level S at long waves. `energy` (point, x) is where along the bar each point was seen, and sums to
    1. `residual` (point, x) is that times the relative excess of W at each place over the point's own.
    """

    k: Array
    omega: Array
    expected: Array
    covariance: Array
    scatter: float
    energy: Array
    residual: Array

    @property
    def deviations(self) -> Array:
        """Return the standard deviation of each frequency's relative error."""
        return np.sqrt(np.diag(self.covariance))

    def of(self, chosen: Array) -> "Points":
        """Return only the `chosen` points."""
        by_point = {
            name: getattr(self, name)[chosen] for name in ("k", "omega", "expected", "energy", "residual")
        }
        return replace(self, covariance=self.covariance[np.ix_(chosen, chosen)], **by_point)


def measure(segments: Sequence[Segment], symbol: Symbol) -> Points:
    """Return a point for each band, from all segments. `symbol` need only have about the true curve's shape."""
    bands = np.unique(np.concatenate([segment.bands for segment in segments]))
    size = grid_size(segments)
    offsets = 2 * np.pi * fft.rfftfreq(_padded_size(size))
    energy, residual = np.zeros((2, len(bands), size))
    curvature, past_the_ends = np.zeros((2, len(bands)))
    noise = np.zeros((len(bands), len(bands)))
    floors = np.zeros((len(bands), len(offsets)))
    for segment in segments:
        rows = np.searchsorted(bands, segment.bands)
        energy[np.ix_(rows, segment.points)] += np.sum(segment.y * segment.v, axis=1)
        residual[np.ix_(rows, segment.points)] -= np.sum(segment.y * segment.residual(symbol), axis=1)
        curvature[rows] += symbol_of(segment.k) * segment.power
        past_the_ends[rows] += dot(segment.y, segment.past_the_ends(symbol))
        noise[np.ix_(rows, rows)] += _noise_covariance(segment, symbol)
        floors[rows] += _noise_floor(segment, symbol, offsets)

    # The point is the given curve's, moved by what that leaves of the band's equation.
    power = energy.sum(axis=1)
    k = frequency_of(curvature / power)
    excess = residual.sum(axis=1) / power
    symbols = np.clip(symbol(k) + excess, symbol(k) / _LARGEST_FALL, LARGEST_SYMBOL)
    scale = power * symbols
    energy /= power[:, None]
    residual = residual / scale[:, None] - energy * (excess / symbols)[:, None]

    # All points see one layout, so they share the error that S gives. What a point has beyond S is its own.
    levels, floors, bins = _spectral_levels(energy, residual, floors / scale[:, None] ** 2, k)
    is_long = k <= max(_LONG_WAVES * k.max(), np.median(k))
    scatter = _shared_level(levels[is_long], floors[is_long], bins[is_long])
    above_the_noise = levels - floors * (1 + _OWN_MARGIN / np.sqrt(bins))
    own = np.maximum(above_the_noise - scatter, 0) * np.sum(energy**2, axis=1)
    own += (_END_ERROR * past_the_ends / scale) ** 2
    of_symbols = noise / np.outer(scale, scale) + scatter * energy @ energy.T + np.diag(own)
    omega = frequency_of(symbols)
    slopes = np.tan(omega / 2) / omega  # d log omega / d log W
    covariance = of_symbols * np.outer(slopes, slopes) + _LEAST_ERROR**2 * np.eye(len(k))
    return Points(k, omega, frequency_of(symbol(k)), covariance, scatter, energy, residual)


def _noise_covariance(segment: Segment, symbol: Symbol) -> Array:
    """Return the covariance that white noise gives the bands' equations, which weigh u by phi_tt y + phi W y."""
    count = len(segment.bands)
    in_time = np.concatenate([_second_difference(segment.phi), segment.phi], axis=1).reshape(4 * count, -1)
    along_x = np.concatenate([segment.y, segment.filtered(segment.y, symbol)], axis=1).reshape(4 * count, -1)
    products = (in_time @ in_time.T) * (along_x @ along_x.T)
    return segment.noise**2 * products.reshape(count, 4, count, 4).sum(axis=(1, 3))


def _noise_floor(segment: Segment, symbol: Symbol, offsets: Array) -> Array:
    """Return what white noise adds to the periodogram (band, offset) of the residual, at offsets from each band's k."""
    sizes = segment.noise * np.linalg.norm(segment.y, axis=-1, keepdims=True)
    phi = sizes * segment.phi
    phi_tt = _second_difference(phi)
    w = symbol(np.abs(segment.k + np.multiply.outer([-1, 1], offsets)[..., None]))
    return np.mean(dot(phi_tt, phi_tt) + 2 * w * dot(phi_tt, phi) + w**2 * dot(phi, phi), axis=0).T


def _spectral_levels(energy: Array, residual: Array, floors: Array, k: Array) -> tuple[Array, Array, Array]:
    """Return the mean of each point's periodogram near its wave, that of the noise's `floors`, and the bins in both."""
    size = _padded_size(energy.shape[1])
    offsets = 2 * np.pi * fft.rfftfreq(size)
    inverse_lengths = np.sum(energy**2, axis=1, keepdims=True)
    in_bins = offsets / np.minimum(2 * np.pi * inverse_lengths, 1)
    first, last = _FIRST_BINS
    used = (in_bins > first) & ((in_bins <= last) | (offsets <= _NEARBY * k[:, None]))
    used[:, 1] = True  # so that none is empty
    periodograms = np.abs(fft.rfft(residual, size)) ** 2
    levels, floors = (np.mean(each / inverse_lengths, axis=1, where=used) for each in (periodograms, floors))
    return levels, floors, np.max(in_bins, axis=1, where=used, initial=1)


def _shared_level(levels: Array, floors: Array, bins: Array) -> float:
    """Return the level S that the points share, by Huber's weighted mean, less what the noise may explain."""
    scatter = float(np.median(levels))
    for _ in range(_REWEIGHTINGS):
        weights = bins / np.maximum(scatter + floors, levels / _OUTLIER + _LEAST_ERROR**2) ** 2
        weights /= weights.sum()
        deviation = np.sqrt(np.sum((weights * floors) ** 2 / bins))
        scatter = max(float(weights @ (levels - floors) - _SHARED_MARGIN * deviation), 0)
    return scatter


def disagreement(segments: Sequence[Segment], symbol: Symbol, points: Points) -> float:
    """Return how far the case that agrees least lies from the `points` of all, beyond three of its own deviations."""
    misses = [0.0]
    for case in {segment.case for segment in segments}:
        own = measure([segment for segment in segments if segment.case == case], symbol)
        pooled = own.expected * np.interp(own.k, points.k, points.omega / points.expected)
        misses.append(float(np.median(np.abs(own.omega / pooled - 1) - 3 * own.deviations)))
    return max(misses)
