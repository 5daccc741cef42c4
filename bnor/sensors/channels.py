"""Which channels can be fitted: none that is dead or noisy, and each the right way round."""

from dataclasses import dataclass, replace

import numpy as np

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor._util.laplace import Window
from bnor.sensors.records import FEWEST_STATIONS, Records
from bnor.sensors.spectra import Spectra
from bnor.sensors.variable_projection import Solved, solve

_DEAD = 0.03  # of the typical sensor's amplitude
_NOISY = 16.0  # times the power of the typical sensor's noise or misfit
_HARMLESS_NOISE = 1e-4  # of the signal's power
_HARMLESS_MISFIT = 1e-3
_SPARE = 2  # sensors beyond the fewest, without which none can be outvoted
_FEW = 16  # sensors, among which one's fault spreads to all
_LEFT_OUT = 1e-3  # a factor on a sensor's weight
_MOST_AT_FAULT = 1 / 3  # of those that stay. If more seem so, it is not the sensors that are at fault.
_OPPOSED = -0.7  # correlation with the waves of the others, below which a sensor is reversed


@dataclass(frozen=True)
class Channels:
    """`used` marks those that are fitted. `signs` are -1 for reversed ones.

    `dead` ones are left out, and so are `noisy` ones if they can be spared.
    """

    used: Array
    dead: Array
    noisy: Array
    signs: Array

    def signed(self, signs: Array) -> "Channels":
        """With these further signs for those that are used."""
        return replace(self, signs=self.signs * np.where(self.among_all(signs < 0), -1, 1))

    def without_noisy(self, chosen: Array) -> "Channels":
        """`chosen` marks some of those that are used."""
        noisy = self.among_all(chosen)
        return replace(self, used=self.used & ~noisy, noisy=self.noisy | noisy)

    def among_all(self, chosen: Array) -> Array:
        marked = np.zeros_like(self.used)
        marked[self.used] = chosen
        return marked


def working_channels(records: Records, windows: list[Window], spectra: Spectra) -> Channels:
    """As far as the records show it without a fit."""
    wanted = ~records.held_out
    power = np.sum([records.hit(hit)[window.samples].var(axis=0) for hit, window in enumerate(windows)], 0)
    typical = np.median(power[wanted])
    dead = power <= _DEAD**2 * typical
    alive = wanted & ~dead
    if _places(records, alive) < FEWEST_STATIONS:
        names = np.array(records.channels)[dead].tolist()
        raise InputError(
            f"records: the channels {names} are dead, which leaves sensors at fewer than {FEWEST_STATIONS} places; "
            "add sensors"
        )

    channels = Channels(alive, dead, np.zeros_like(dead), np.ones(len(dead), dtype=int))
    noise = spectra.floor.mean(axis=0)[alive]
    hissing = (noise > _NOISY * np.median(noise)) & (noise > _HARMLESS_NOISE * typical)
    quiet = channels.without_noisy(hissing)
    return quiet if _places(records, quiet.used) >= FEWEST_STATIONS else replace(quiet, used=alive)


def mended(channels: Channels, records: Records, solved: Solved) -> Channels | None:
    """With those that disagree in a fit turned round or left out. None if that is not needed, or not safe."""
    if channels.used.sum() < FEWEST_STATIONS + _SPARE:
        return None
    outlying, judge = _outlying(solved)
    opposed = outlying & (_correlation(judge) < _OPPOSED) & (channels.signs[channels.used] > 0)
    if opposed.any():
        return channels.signed(np.where(opposed, -1, 1))
    fewer = channels.without_noisy(outlying)
    is_safe = (
        fewer.noisy.sum() <= _MOST_AT_FAULT * channels.used.sum()
        and _places(records, fewer.used) >= FEWEST_STATIONS
    )
    return fewer if outlying.any() and is_safe else None


def _places(records: Records, chosen: Array) -> int:
    return len(np.unique(records.x[chosen]))


def _outlying(solved: Solved) -> tuple[Array, Solved]:
    """Which sensors are missed far more than the others, and the fit that shows it."""
    problem = solved.problem
    misfit = _misfit_by_sensor(solved)
    harmless = _HARMLESS_MISFIT * np.mean(np.abs(problem.spectra.values) ** 2)
    if len(misfit) > _FEW:
        return misfit > max(_NOISY * np.median(misfit), harmless), solved
    is_worst = np.arange(len(misfit)) == misfit.argmax()
    if misfit.max() <= harmless:
        return np.zeros_like(is_worst), solved
    others = solve(
        replace(problem, weights=problem.weights * np.where(is_worst, _LEFT_OUT, 1)), solved.unknowns
    )
    return is_worst & (misfit > _NOISY * _misfit_by_sensor(others)[~is_worst].mean()), others


def _misfit_by_sensor(solved: Solved) -> Array:
    return np.sum(np.abs(solved.misfit) ** 2, axis=0) / solved.freedom.sum(axis=0)


def _correlation(solved: Solved) -> Array:
    """Of each sensor's record with the fitted waves at its place."""
    waves = solved.problem.waves(solved.unknowns)
    fitted = waves.at(waves.nodes).sum(axis=0)
    data = solved.problem.data(solved.unknowns)
    sizes = np.linalg.norm(fitted, axis=0) * np.linalg.norm(data, axis=0)
    return np.sum(fitted.conj() * data, axis=0).real / sizes
