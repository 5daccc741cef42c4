"""What to simulate for a bar of known layers: the paper's set-up, scaled to the bar's period and band stop.

This comes before Algorithm 1. `simulated_bar` turns a bar's settings into the experiments that `bnor.dns` runs, and the
kernels that are fitted to them. A default that the bar does not set itself is multiplied by the unit of its kind:

    length_unit = period / the paper's period,    time_unit = the paper's band stop / band stop

The Snakefile imports this module, so it must not load numba, SciPy or xarray.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from bnor._util.units import SI, Units
from bnor.kernel import KernelSpace
from bnor.materials import PAPER_CELL, Cell
from bnor.settings import Defaults, Embedded, Lambda2, Material, Options, PacketEnd, Prior, prior_problems

PAPER_CURVATURE = -0.006135  # the R that the paper prints
_PAPER_BARS = {"periodic": PAPER_CELL, "random": replace(PAPER_CELL, disorder=0.5)}
_WIDTH_TOLERANCE = 0.005  # the relative error of a layer's mean width in the DNS
_FEWEST_SEGMENTS = 4  # in the quickest layer
_PAPER_TRAINING_VALUES = 6.2e6  # in all its cases
_PAPER_PACKET_UPDATES = 5.3e7  # of a grid point, in all its packets


@dataclass(frozen=True)
class Rig:
    """What all simulations of a bar share. They step by `dns_dt`, and are sampled at the spacings `dx` and `dt`.

    `seed` and `microstructure` choose a disordered bar's layout. Loads are the paper's, times `speed` for a driven
    end. `si` says that all are in SI units.
    """

    cell: Cell
    seed: int
    microstructure: int
    dns_dt: float
    dx: float
    dt: float
    speed: float
    si: bool = False

    @property
    def units(self) -> Units:
        """Return the units that label the bar's results."""
        return SI if self.si else Units()


@dataclass(frozen=True)
class TrainingDesign:
    """The training cases, each seen for the time `window` on a bar from -half_length to half_length.

    The sources are body forces of the `source_wavelengths`. The `plane_waves` are the frequencies of a driven end,
    which reaches its full amplitude after `ramp`. Their windows open at `plane_wave_start`.
    """

    half_length: float
    window: float
    source_wavelengths: tuple[float, ...]
    source_duration: float
    plane_waves: tuple[float, ...]
    plane_wave_start: float
    ramp: float

    @property
    def cases(self) -> int:
        """Return the number of training cases."""
        return len(self.source_wavelengths) + len(self.plane_waves)


@dataclass(frozen=True)
class PacketDesign:
    """The validation packets, one for each frequency. `width` is their Gaussian's, and `times` are the snapshots'.

    `end` says whether the nonlocal model is given the DNS's collar, or only the velocity that drives the end.
    """

    half_length: float
    frequencies: tuple[float, ...]
    times: tuple[float, ...]
    width: float
    end: PacketEnd = "collar"


@dataclass(frozen=True)
class ProbeDesign:
    """Packets that measure group velocity, by their arrival at stations along `distance`."""

    frequencies: tuple[float, ...]
    width: float
    distance: float


@dataclass(frozen=True)
class CalibrationDesign:
    """The calibration of the embedded model error.

    It sees the training plane waves at `times` on `layouts` layouts, with ensembles of `members` members.
    """

    rig: Rig
    training: TrainingDesign
    space: KernelSpace
    lambda2: Lambda2
    prior: Prior
    times: tuple[float, ...]
    layouts: int
    members: int


@dataclass(frozen=True)
class SimulatedBar:
    """A bar whose data comes from the DNS, in its own units. With neither `prior` nor `lambda2`, 1c sets the prior."""

    rig: Rig
    training: TrainingDesign
    packets: PacketDesign
    probes: ProbeDesign
    calibration_times: tuple[float, ...]
    space: KernelSpace
    lambda2: Lambda2
    prior: Prior

    def calibration(self, embedded: Embedded) -> CalibrationDesign:
        """Return the design that calibrates this bar's embedded model error."""
        counts = (embedded.calibration_layouts, embedded.calibration_members)
        return CalibrationDesign(
            self.rig, self.training, self.space, self.lambda2, self.prior, self.calibration_times, *counts
        )

    @property
    def size(self) -> float:
        """Return the bar's size over the paper's, by its training values or its packets' updates, whichever is more."""
        packets = self.packets
        grid_area = self.space.dx * self.space.dt
        values = self.training.cases * self.training.window * 2 * self.training.half_length / grid_area
        updates = len(packets.frequencies) * packets.half_length * packets.times[-1] / grid_area
        return max(values / _PAPER_TRAINING_VALUES, updates / _PAPER_PACKET_UPDATES)


def simulated_bar(entry: Material, options: Options, name: str) -> SimulatedBar:
    """Return the design for a bar's entry in the settings. Only the paper's two bars depend on their `name`."""
    cell = entry.as_cell()
    length = cell.period / PAPER_CELL.period
    time = PAPER_CELL.stop_band[0] / cell.stop_band[0]
    own = _own_values(entry, options.defaults, {"length": length, "time": time, "frequency": 1 / time})
    curvature = entry.curvature
    if not isinstance(curvature, float):  # R is Bloch's, but by default the paper's for its own bars
        curvature = PAPER_CURVATURE if curvature is None and is_paper_bar(name, cell) else cell.curvature
    return SimulatedBar(
        rig=Rig(
            cell=cell,
            seed=options.seed,
            microstructure=entry.microstructure,
            dns_dt=choose_step(cell, own["dns_dt"]),
            dx=own["dx"],
            dt=own["dt"],
            speed=length / time,
            si=entry.si,
        ),
        training=TrainingDesign(**{field.name: own[field.name] for field in fields(TrainingDesign)}),
        packets=PacketDesign(
            own["packet_half_length"],
            own["packets"],
            own["packet_times"],
            own["packet_width"],
            own["packet_end"],
        ),
        # Twice as long as the validation packets, so that each is close to one frequency.
        probes=ProbeDesign(own["probes"], 2 * own["packet_width"], own["probe_distance"]),
        calibration_times=own["calibration_times"],
        space=KernelSpace(
            **{key: own[key] for key in ("horizon", "degree", "dx", "dt")},
            density=cell.density,
            wave_speed=cell.wave_speed,
            curvature=curvature,
            length_unit=length,
            time_unit=time,
        ).with_basis(own["basis"]),
        lambda2=own["lambda2"],
        prior=entry.prior,
    )


def is_paper_bar(name: str, cell: Cell) -> bool:
    """Return whether this is one of the paper's two bars, by its name and by its layers."""
    return _PAPER_BARS.get(name) == cell


def choose_step(cell: Cell, longest: float) -> float:
    """Return the longest DNS step, up to `longest`, that divides the quickest layer and nearly divides the others."""
    quickest = float(cell.transit_times.min())
    # A layer crossed within half a step moves as one piece. Only disorder needs it divided.
    fewest = 1 if quickest < longest / 2 and not cell.disorder else _FEWEST_SEGMENTS
    segments = max(fewest, math.ceil(quickest / longest - 1e-9))
    while width_error(cell, quickest / segments) > _WIDTH_TOLERANCE:
        segments += 1
    return quickest / segments


def width_error(cell: Cell, dt: float) -> float:
    """Return the largest relative error of a layer's mean width, once each is a whole number of segments."""
    segments = cell.transit_times / dt
    return float(np.max(np.abs(np.maximum(np.round(segments), 1) / segments - 1)))


def _own_values(entry: Material, defaults: Defaults, scales: dict[str, float]) -> dict[str, Any]:
    """Return the `defaults` in the bar's units, unless it sets them itself. Lists become ascending tuples."""
    values = dict(defaults)
    if entry.disorder:
        values["packets"] = values["disordered_packets"]
    for key, value in values.items():
        extra: Any = Defaults.model_fields[key].json_schema_extra
        if (given := getattr(entry, key, None)) is not None:
            value = given
        elif scale := scales.get(extra["unit"]):
            value = [scale * item for item in value] if isinstance(value, list) else scale * value
        values[key] = tuple(sorted(set(value))) if isinstance(value, list) else value
    return values


# What can be refused from a bar's settings alone, before anything is simulated.

MOST_UPDATES = 3e10  # about a minute for each simulation
_THIN = 1 / 100  # of a layer's mean transit time
_MEMBERS = 256  # solved at once, in an ensemble of the default size

_Problems = Iterator[tuple[str, str]]


def simulation_problems(bar: SimulatedBar, max_values: int) -> _Problems:
    """Yield each setting that rules out the bar's simulation, as its key and the cause."""
    yield from prior_problems(bar.prior, bar.lambda2, bar.space.size)
    yield from _too_coarse(bar)
    yield from _too_short(bar)
    yield from _too_large(bar, max_values)


def _too_coarse(bar: SimulatedBar) -> _Problems:
    space = bar.space
    longest = min(2 / bar.rig.cell.stop_band[0], space.horizon / bar.rig.cell.wave_speed)
    if space.dt >= longest:
        cause = f"a time step of {space.dt:.4g} cannot be stable for this bar's waves"
        yield "dt", f"{cause}; it must be below {longest:.4g}"
    if space.reach < 3:
        yield "horizon", f"{space.horizon:.4g} must span at least 3 grid spacings of {space.dx:.4g}"
    if bar.training.window < 3 * space.dt:
        yield "window", f"{bar.training.window:.4g} must span at least 3 time steps of {space.dt:.4g}"
    highest = {"plane_waves": bar.training.plane_waves[-1], "packets": bar.packets.frequencies[-1]}
    for key, omega in highest.items():
        if omega * space.dt > math.pi / 2:
            yield key, f"a frequency of {omega:.4g} has fewer than 4 time steps in a period; lower it or dt"


def _too_short(bar: SimulatedBar) -> _Problems:
    halves = {"half_length": bar.training.half_length, "packet_half_length": bar.packets.half_length}
    for key, half in halves.items():
        if half < 2 * bar.space.horizon:
            yield key, f"{half:.4g} leaves too little between the collars; it must be two horizons or more"
    crossing = 2 * bar.space.horizon / bar.rig.cell.wave_speed
    earliest = {"packet_times": bar.packets.times[0], "calibration_times": bar.calibration_times[0]}
    for key, time in earliest.items():
        if time < crossing:
            yield key, f"at {time:.4g} the wave has hardly left the collar; start at {crossing:.4g} or later"
    if bar.probes.distance < 4 * bar.rig.cell.period:
        yield "probe_distance", f"{bar.probes.distance:.4g} must span at least 4 periods"


def _too_large(bar: SimulatedBar, max_values: int) -> _Problems:
    """Yield the settings that make the nonlocal model's grids too large, or the DNS too long."""
    space = bar.space
    training = bar.training
    values = training.cases * (training.window / space.dt + 1) * (2 * training.half_length / space.dx + 1)
    ensemble = _MEMBERS * bar.packets.half_length / space.dx
    collars = len(bar.packets.frequencies) * bar.packets.times[-1] / space.dt * 2 * space.reach
    for key, size in (("dx", max(values, ensemble)), ("packet_times", collars)):
        if size > max_values:
            yield key, f"the grids would hold {size:.3g} values, above max_values; coarsen them or raise that"

    cell = bar.rig.cell
    step = bar.rig.dns_dt
    training_end = training.plane_wave_start + training.window
    duration = max(bar.packets.times[-1], training_end, bar.calibration_times[-1])
    length = 2 * max(bar.packets.half_length, training.half_length)
    segments = length / cell.period * cell.transit_times.sum() / step
    work = dns_updates(cell, step, length, duration, training.window)
    if work > MOST_UPDATES or segments + duration / step > max_values:
        cure = thin_layer_cure(cell) or "lengthen the step, or shorten the bar and the times"
        yield "dns_dt", f"a DNS at the step {step:.3g} would take {work:.2g} cell updates; {cure}"


def dns_updates(cell: Cell, step: float, length: float, duration: float, forced: float) -> float:
    """Return a DNS's work. It updates the interfaces throughout, and every segment for the time that it is `forced`."""
    segments = cell.transit_times.sum() / step
    return length / cell.period * (len(cell.widths) * duration + segments * forced) / step


def thin_layer_cure(cell: Cell) -> str | None:
    """Return advice that lengthens the DNS step of a cell with very thin layers, or None if it has none.

    A layer that waves cross at once acts by its mass alone or by its compliance alone, so the other may be changed.
    """
    transits = cell.transit_times
    changes = []
    moduli = list(cell.moduli)
    densities = list(cell.densities)
    for n in np.flatnonzero(transits < _THIN * transits.mean()):
        factor = (2 * _THIN * transits.mean() / transits[n]) ** 2
        if cell.impedances[n] > cell.density * cell.wave_speed:
            moduli[n] /= factor
            changes.append(f"layer {n + 1} a modulus of {moduli[n]:.3g}")
        else:
            densities[n] *= factor
            changes.append(f"layer {n + 1} a density of {densities[n]:.3g}")
    if not changes:
        return None
    shift = Cell(cell.widths, tuple(moduli), tuple(densities)).stop_band[0] / cell.stop_band[0] - 1
    return (
        f"the quickest layer sets that step, whatever dns_dt is. Give {' and '.join(changes)}, "
        f"which moves the band stop by {shift:.2%}"
    )
