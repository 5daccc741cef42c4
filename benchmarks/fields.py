"""Dense fields of many media, loadings and grids, each with its true dispersion curve. None shares code with bnor."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.special import ndtr

from benchmarks.truths import driven_bar
from benchmarks.truths.struck_bar import Slab, bloch_wave, stop_band

Signal = Callable[[np.ndarray], np.ndarray]

NARROW_GAP = 0.1  # of the band stop
_JUDGED = 20  # wavenumbers of each data set
_LONG_BAR = 20_000  # cells, over which a random medium's mean wave is taken
_PULSE_TOP = 3.3  # a pulse's width times the frequency at which its velocity has fallen to 30 % of its peak


@dataclass(frozen=True)
class Medium:
    """A medium whose `cell` has the rows widths, moduli and densities. `disorder` is each row's relative spread."""

    kind: str
    cell: np.ndarray
    disorder: tuple[float, float, float] = (0, 0, 0)

    @property
    def period(self) -> float:
        return float(self.cell[0].sum())

    @property
    def speed(self) -> float:
        widths, moduli, densities = self.cell
        return self.period / np.sqrt(np.sum(widths / moduli) * np.sum(widths * densities))

    @property
    def slabs(self) -> list[Slab]:
        return [Slab(width, modulus, density, np.ones_like) for width, modulus, density in self.cell.T]

    def layout(self, length: float, rng: np.random.Generator) -> np.ndarray:
        """Return layers that are `length` long. Widths, compliances and densities vary evenly about the cell's."""
        layers = np.tile(self.cell, int(1.5 * length / self.period) + 20)
        factors = 1 + np.array(self.disorder)[:, None] * rng.uniform(-1, 1, layers.shape)
        layers *= factors ** np.array([[1], [-1], [1]])
        layers[0] = np.diff(np.minimum(np.cumsum(layers[0]), length), prepend=0)
        return layers[:, layers[0] > 0]

    def wavenumbers(self, omega: np.ndarray) -> np.ndarray:
        """Return Bloch's wavenumbers or, with disorder, those of the mean wave of a long bar."""
        if any(self.disorder):
            long_bar = self.layout(_LONG_BAR * self.period, np.random.default_rng(0))
            return driven_bar.mean_wavenumber(long_bar, omega)
        return bloch_wave(self.slabs, omega)[0]


@dataclass(frozen=True)
class DataSet:
    """A field and its truth: the frequencies `omega` at the wavenumbers `k`, from long waves to the data's quickest.

    `band_stop` is infinite if there is none. For a random medium it is that of the same cell without disorder.
    """

    loading: str
    data: xr.Dataset
    k: np.ndarray
    omega: np.ndarray
    band_stop: float
    medium: Medium | None = None
    has_narrow_gap: bool = False

    def with_noise(self, share: float, rng: np.random.Generator) -> "DataSet":
        """Return the data set with white noise of this share of each case's RMS."""
        u = self.data["displacement"]
        noise = share * u.std(["time", "x"]) * u.copy(data=rng.standard_normal(u.shape))
        return replace(self, data=self.data.assign(displacement=u + noise))


def as_dataset(u: np.ndarray, time: np.ndarray, x: np.ndarray) -> xr.Dataset:
    return xr.Dataset({"displacement": (("case", "time", "x"), u)}, {"time": time, "x": x})


def tone(omega: float, ramp: float) -> Signal:
    return lambda t: np.sin(omega * t) * ndtr(12 * (t / ramp - 0.5))


def pulse(width: float) -> Signal:
    return lambda t: (5 - t / width) * np.exp(-((t / width - 5) ** 2))


def packet(omega: float, width: float) -> Signal:
    return lambda t: np.sin(omega * t) * np.exp(-((t / width - 3) ** 2))


def periodic_medium(rng: np.random.Generator) -> Medium:
    kind = str(rng.choice(["moduli", "densities", "two layers", "many layers", "smooth", "weak", "weak"]))
    count = {"many layers": int(rng.integers(3, 6)), "smooth": 16}.get(kind, 2)
    widths = rng.uniform(0.1, 0.3, count)
    moduli, densities = np.exp(rng.uniform(0, np.log([[50], [4]]), (2, count)))
    if kind == "moduli":
        moduli, densities = np.array([1, rng.uniform(2, 30)]), np.ones(2)
    elif kind == "densities":
        moduli, densities = np.ones(2), np.array([1, rng.uniform(2, 10)])
    elif kind == "weak":
        moduli, densities = np.array([[1, rng.uniform(1.1, 1.3)], [1, rng.uniform(0.98, 1.08)]])
    elif kind == "smooth":
        angles = 2 * np.pi * np.arange(count) / count
        widths = np.full(count, 0.03)
        moduli = np.exp(rng.uniform(0.3, 1.2) * np.sin(angles))
        densities = np.exp(rng.uniform(0, 0.4) * np.sin(angles + rng.uniform(-1, 1)))
    return Medium(kind, np.array([widths, moduli, densities]))


def random_medium(rng: np.random.Generator) -> Medium:
    kind = str(rng.choice(["widths", "widths", "moduli", "densities", "all"]))
    spread = rng.uniform(0.2, 0.6)
    disorder = {"widths": (spread, 0, 0), "moduli": (0, spread / 2, 0), "densities": (0, 0, spread / 2)}
    count = rng.choice([2, 2, 3])
    moduli = np.geomspace(1, rng.uniform(2, 10), count)
    cell = np.array([rng.uniform(0.15, 0.25, count), moduli, rng.uniform(1, 2, count)])
    return Medium(kind, cell, disorder.get(kind, (spread, spread / 3, spread / 3)))


def layered(
    medium: Medium, rng: np.random.Generator, loading: str | None = None, trend: float = 0
) -> DataSet:
    """Return a driven bar's field. Its moduli rise by the share `trend` over the part that is seen.

    `tones` are short windows of developed waves, and `echoes` the same after they have come back from the far end.
    A `pulse` stays about within the first pass band and a `hit` goes far past it; both are one long record.
    """
    loading = loading or str(rng.choice(["tones", "tones", "echoes", "pulse", "hit"]))
    stop, upper_edge = stop_band(medium.slabs)
    cycle = 2 * np.pi / stop
    seen = medium.period * rng.uniform(30, 100)
    crossing = seen / medium.speed
    x = np.arange(0, seen, medium.period / rng.uniform(4, 12))
    dt = cycle / rng.uniform(30, 80)
    top = stop * rng.uniform(0.8, 0.97)
    if loading in ("tones", "echoes"):
        drives = [tone(omega, 14 * cycle) for omega in np.linspace(top / 6, top, rng.integers(3, 9))]
        start = 10 * cycle + crossing * (1 if loading == "tones" else 2.5)
        time = start + np.arange(0, cycle * rng.uniform(1.2, 3), dt)
        highest = 2 * stop
    else:
        width = _PULSE_TOP / (top if loading == "pulse" else stop * rng.uniform(1.5, 2.5))
        drives = [pulse(width)]
        time = np.arange(0, 5 * width + crossing * rng.uniform(1, 2), dt)
        highest = 10 / width
    layers = medium.layout(seen * (1 if loading == "echoes" else rng.uniform(1.1, 2)), rng)
    layers[1] *= 1 + trend * np.minimum(np.cumsum(layers[0]) / seen, 1)
    u = driven_bar.displacement(layers, drives, time, x, highest)
    omega = top * np.linspace(0.1, 1, _JUDGED)
    is_narrow = upper_edge < (1 + NARROW_GAP) * stop
    return DataSet(loading, as_dataset(u, time, x), medium.wavenumbers(omega), omega, stop, medium, is_narrow)


def of_an_exact_kernel(rng: np.random.Generator) -> DataSet:
    """Return steady tones, or a spreading bump, in a continuous medium with a kernel of one of four shapes."""
    xi = (np.arange(400) + 0.5) / 400
    shapes = [np.ones(len(xi)), (1 - xi) ** 4, np.exp(-(((xi - 0.5) / 0.15) ** 2)), xi * (1 - xi)]
    weights = shapes[rng.integers(len(shapes))] / len(xi)

    def frequency(k: np.ndarray) -> np.ndarray:
        return np.sqrt((2 - 2 * np.cos(np.outer(k, xi))) @ weights)

    grid = np.linspace(0, 15, 6001)
    falling = np.diff(frequency(grid)) < 0
    crest = grid[np.argmax(falling)] if falling.any() else grid[-1]
    top = crest * rng.uniform(0.6, 0.95)
    cycle = 2 * np.pi / frequency(np.array([crest])).item()
    x = np.arange(0, np.pi / crest * rng.uniform(30, 100), np.pi / crest / rng.uniform(4, 12))
    dt = cycle / rng.uniform(30, 80)
    loading = str(rng.choice(["tones", "pulse"]))
    if loading == "tones":
        time = np.arange(0, cycle * rng.uniform(1.2, 3), dt)
        k = np.linspace(top / 6, top, rng.integers(4, 9))[:, None, None]
        u = np.sin(k * x - frequency(k.ravel())[:, None, None] * time[:, None] + k)
    else:
        time = np.arange(0, cycle * rng.uniform(5, 20), dt)
        k = np.linspace(0, 3 * top, 1500)
        spectrum = np.exp(-2 * (k / top) ** 2) * np.cos(np.outer(time, frequency(k)))
        u = (spectrum @ np.cos(np.outer(k, x - x.mean())))[None]
    judged = top * np.linspace(0.1, 1, _JUDGED)
    stop = 2 * np.pi / cycle if falling.any() else np.inf
    return DataSet(loading, as_dataset(u, time, x), judged, frequency(judged), stop)
