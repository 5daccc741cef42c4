"""Which channels can be fitted: none that is dead or noisy, and each the right way round.

`working_channels` leaves out the dead ones, and `corrected_channels` looks for outliers in a fit. A channel is noisy
only if the fit misses it, since what looks like noise may be a drive at frequencies that reach no other sensor.
"""

from dataclasses import dataclass, replace

import numpy as np

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor.sensors.records import FEWEST_STATIONS, Records
from bnor.sensors.variable_projection import Estimate, solve

_DEAD = 0.03  # of the typical sensor's amplitude
_NOISY = 16.0  # times the power of the typical sensor's noise or misfit
_CONFIRMED = 0.25  # of a noise's power, which the misfit must show. The other sensors may take the rest.
_HARMLESS_NOISE = 1e-4  # of the signal's power
_HARMLESS_MISFIT = 1e-3  # of the signal's power
_SPARE = 2  # sensors beyond the fewest, without which none can be outvoted
_FEW = 16  # sensors, among which one's fault spreads to the misfit of all
_LEFT_OUT = 1e-3  # the factor on a sensor's weight that leaves it out of a fit
_MOST_AT_FAULT = 1 / 3  # of those that stay. If more seem so, it is not the sensors that are at fault.
_OPPOSED = -0.7  # correlation with the waves of the others, below which a sensor is reversed


@dataclass(frozen=True)
class Channels:
    """The state of each channel."""

    used: Array  # a mask of those that are fitted
    dead: Array  # these are left out
    noisy: Array  # so are these
    signs: Array  # -1 for a reversed one

    def signed(self, signs: Array) -> "Channels":
        """Return the channels with the used ones multiplied by these further `signs`."""
        return replace(self, signs=self.signs * np.where(self.among_all(signs < 0), -1, 1))

    def without_noisy(self, chosen: Array) -> "Channels":
        """Return the channels with the `chosen` among the used ones left out as noisy."""
        noisy = self.among_all(chosen)
        return replace(self, used=self.used & ~noisy, noisy=self.noisy | noisy)

    def among_all(self, chosen: Array) -> Array:
        """Return a mask over all channels, from one over the used channels."""
        marked = np.zeros_like(self.used)
        marked[self.used] = chosen
        return marked


def working_channels(records: Records) -> Channels:
    """Return the channels without those that are plainly dead. Refuse records that leave too few."""
    wanted = ~records.held_out
    by_hit = [records.hit(hit)[window.samples].var(axis=0) for hit, window in enumerate(records.windows)]
    power = np.sum(by_hit, axis=0)
    typical = np.median(power[wanted])
    dead = power <= _DEAD**2 * typical
    alive = wanted & ~dead
    if _places(records, alive) < FEWEST_STATIONS:
        names = np.array(records.channels)[dead].tolist()
        raise InputError(
            f"records: the channels {names} are dead, which leaves sensors at fewer than {FEWEST_STATIONS} places; "
            "add sensors"
        )
    return Channels(alive, dead, np.zeros_like(dead), np.ones(len(dead), dtype=int))


def corrected_channels(channels: Channels, records: Records, estimate: Estimate) -> Channels | None:
    """Return the channels with a fit's outliers turned round or left out, or None if that is needless or unsafe."""
    outliers = noisy_sensors(estimate)
    if not outliers.any() and channels.used.sum() >= FEWEST_STATIONS + _SPARE:
        outliers, estimate = _outliers(estimate)
    fitted = estimate.waves.at(estimate.waves.nodes).sum(axis=0)
    sizes = np.linalg.norm(fitted, axis=0) * np.linalg.norm(estimate.data, axis=0)
    correlation = np.sum(fitted.conj() * estimate.data, axis=0).real / sizes
    opposed = outliers & (correlation < _OPPOSED) & (channels.signs[channels.used] > 0)
    if opposed.any():
        return channels.signed(np.where(opposed, -1, 1))

    fewer = channels.without_noisy(outliers)
    are_few = fewer.noisy.sum() <= _MOST_AT_FAULT * channels.used.sum()
    is_safe = are_few and _places(records, fewer.used) >= FEWEST_STATIONS
    return fewer if outliers.any() and is_safe else None


def noisy_sensors(estimate: Estimate) -> Array:
    """Return a mask of the sensors that have far more noise than the others, and that the fit misses by as much."""
    spectra = estimate.problem.spectra
    noise = spectra.floor.mean(axis=0)
    limit = max(_NOISY * np.median(noise), _HARMLESS_NOISE * np.mean(np.abs(spectra.values) ** 2))
    return (noise > limit) & (_misfit_by_sensor(estimate) > _CONFIRMED * noise)


def _places(records: Records, chosen: Array) -> int:
    return len(np.unique(records.distances[chosen]))


def _outliers(estimate: Estimate) -> tuple[Array, Estimate]:
    """Return a mask of the sensors that are missed far more than the others, and the fit that shows it.

    Among few sensors, the worst is judged by a fit that leaves it out.
    """
    problem = estimate.problem
    misfit = _misfit_by_sensor(estimate)
    harmless = _HARMLESS_MISFIT * np.mean(np.abs(problem.spectra.values) ** 2)
    if len(misfit) > _FEW:
        return misfit > max(_NOISY * np.median(misfit), harmless), estimate
    is_worst = np.arange(len(misfit)) == misfit.argmax()
    if misfit.max() <= harmless:
        return np.zeros_like(is_worst), estimate
    weights = problem.weights * np.where(is_worst, _LEFT_OUT, 1)
    # The worst sensor's misfit may have hidden an echo.
    others = solve(replace(problem, weights=weights, one_way=False), estimate.unknowns)
    return is_worst & (misfit > _NOISY * _misfit_by_sensor(others)[~is_worst].mean()), others


def _misfit_by_sensor(estimate: Estimate) -> Array:
    """Return the power of each sensor's misfit for a degree of freedom. A row counts less if the taper spoils it."""
    squares = np.abs(estimate.misfit) ** 2
    weights = 1 / (1 + estimate.leakage / squares.sum(axis=1).mean())
    return weights @ squares / (weights @ estimate.waves.freedom)
