"""What can be refused from a simulated bar's settings alone. Each problem is a key and its cause."""

import math
from collections.abc import Iterator

import numpy as np

from bnor.media.cell import Cell
from bnor.paper.bar import SimulatedBar

_MOST_UPDATES = 3e10  # about a minute for each simulation
_THIN = 1 / 100  # of a period's transit time
_MEMBERS = 256  # solved at once, in an ensemble of the default size

Problems = Iterator[tuple[str, str]]


def simulation_problems(bar: SimulatedBar, max_values: int) -> Problems:
    yield from _too_coarse(bar)
    yield from _too_short(bar)
    yield from _too_large(bar, max_values)
    yield from _too_long_a_dns(bar, max_values)


def _too_coarse(bar: SimulatedBar) -> Problems:
    space = bar.space
    longest = min(2 / bar.rig.cell.stop_band[0], space.horizon / bar.rig.cell.wave_speed)
    if space.dt >= longest:
        cause = f"a time step of {space.dt:.4g} cannot be stable for this bar's waves"
        yield "dt", f"{cause}; it must be below {longest:.4g}"
    if space.reach < 3:
        yield "horizon", f"{space.horizon:.4g} must span at least 3 grid spacings of {space.dx:.4g}"
    if bar.training.window < 3 * space.dt:
        yield "window", f"{bar.training.window:.4g} must span at least 3 time steps of {space.dt:.4g}"
    for key, omega in (
        ("plane_waves", bar.training.plane_waves[-1]),
        ("packets", bar.packets.frequencies[-1]),
    ):
        if omega * space.dt > math.pi / 2:
            yield key, f"a frequency of {omega:.4g} has fewer than 4 time steps in a period; lower it or dt"


def _too_short(bar: SimulatedBar) -> Problems:
    for key, half in (
        ("half_length", bar.training.half_length),
        ("packet_half_length", bar.packets.half_length),
    ):
        if half < 2 * bar.space.horizon:
            yield key, f"{half:.4g} leaves too little between the collars; it must be two horizons or more"
    crossing = 2 * bar.space.horizon / bar.rig.cell.wave_speed
    for key, time in (
        ("packet_times", bar.packets.times[0]),
        ("calibration_times", bar.calibration_times[0]),
    ):
        if time < crossing:
            yield key, f"at {time:.4g} the wave has hardly left the collar; start at {crossing:.4g} or later"
    if bar.probes.distance < 4 * bar.rig.cell.period:
        yield "probe_distance", f"{bar.probes.distance:.4g} must span at least 4 periods"


def _too_large(bar: SimulatedBar, max_values: int) -> Problems:
    space = bar.space
    training = bar.training
    values = training.cases * (training.window / space.dt + 1) * (2 * training.half_length / space.dx + 1)
    ensemble = _MEMBERS * bar.packets.half_length / space.dx
    collars = len(bar.packets.frequencies) * bar.packets.times[-1] / space.dt * 2 * space.reach
    for key, size in (("dx", max(values, ensemble)), ("packet_times", collars)):
        if size > max_values:
            yield key, f"the grids would hold {size:.3g} values, above max_values; coarsen them or raise that"


def _too_long_a_dns(bar: SimulatedBar, max_values: int) -> Problems:
    cell = bar.rig.cell
    step = bar.rig.dns_dt
    training = bar.training
    duration = max(
        bar.packets.times[-1], training.plane_wave_start + training.window, bar.calibration_times[-1]
    )
    periods = 2 * max(bar.packets.half_length, training.half_length) / cell.period
    segments = periods * cell.transit_times.sum() / step
    # A drive costs work at the interfaces, and a source in every segment.
    work = (periods * len(cell.widths) * duration + segments * training.window) / step
    if work > _MOST_UPDATES or segments + duration / step > max_values:
        cure = _thin_layer_cure(cell) or "lengthen the step, or shorten the bar and the times"
        yield "dns_dt", f"a DNS at the step {step:.3g} would take {work:.2g} cell updates; {cure}"


def _thin_layer_cure(cell: Cell) -> str | None:
    """A layer that waves cross at once acts by its mass alone or its compliance alone. The other is free."""
    transits = cell.transit_times
    changes = []
    moduli = list(cell.moduli)
    densities = list(cell.densities)
    for n in np.flatnonzero(transits < _THIN * transits.sum() / 2):
        factor = (_THIN * transits.sum() / transits[n]) ** 2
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
