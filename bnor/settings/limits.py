"""What can be refused from a bar's settings alone. Each problem is a key and its cause."""

import math
from collections.abc import Iterator

import numpy as np

from bnor.media.cell import Cell
from bnor.sampling.convergence import FEWEST_DRAWS
from bnor.settings.bars import Bar, SimulatedBar
from bnor.settings.schema import DataBar, Mcmc

_MOST_UPDATES = 3e10  # about a minute for each simulation
_THIN = 1 / 100  # of a period's transit time


def sampler_problems(mcmc: Mcmc) -> Iterator[str]:
    if (mcmc.steps - mcmc.burn_in) // mcmc.steps_per_draw < FEWEST_DRAWS:
        least = mcmc.burn_in + FEWEST_DRAWS * mcmc.steps_per_draw
        yield f"mcmc.steps: too few for {FEWEST_DRAWS} draws; with this burn_in and steps_per_draw it takes {least}"


def bar_problems(bar: Bar, max_values: int) -> Iterator[tuple[str, str]]:
    if isinstance(bar, DataBar):
        yield from _data_problems(bar)
    if isinstance(bar, SimulatedBar):
        yield from _simulation_problems(bar, max_values)


def _data_problems(bar: DataBar) -> Iterator[tuple[str, str]]:
    if bar.curvature is not None and bar.wave_speed is None:
        yield "curvature", "its constraint needs wave_speed too; give both, or wave_speed alone"


def _simulation_problems(bar: SimulatedBar, max_values: int) -> Iterator[tuple[str, str]]:
    space = bar.space
    cell = bar.rig.cell
    training = bar.training
    packets = bar.packets
    longest = min(2 / cell.stop_band[0], space.horizon / cell.wave_speed)
    if space.dt >= longest:
        yield (
            "dt",
            f"a time step of {space.dt:.4g} cannot be stable for this bar's waves; it must be below {longest:.4g}",
        )
    if space.reach < 3:
        yield "horizon", f"{space.horizon:.4g} must span at least 3 grid spacings of {space.dx:.4g}"
    if training.window < 3 * space.dt:
        yield "window", f"{training.window:.4g} must span at least 3 time steps of {space.dt:.4g}"
    for key, half in (("half_length", training.half_length), ("packet_half_length", packets.half_length)):
        if half < 2 * space.horizon:
            yield key, f"{half:.4g} leaves too little between the collars; it must be two horizons or more"
    crossing = 2 * space.horizon / cell.wave_speed
    for key, times in (("packet_times", packets.times), ("calibration_times", bar.calibration_times)):
        if times[0] < crossing:
            yield (
                key,
                f"at {times[0]:.4g} the wave has hardly left the collar; start at {crossing:.4g} or later",
            )
    if bar.probes.distance < 4 * cell.period:
        yield "probe_distance", f"{bar.probes.distance:.4g} must span at least 4 periods"
    for key, omegas in (("plane_waves", training.plane_waves), ("packets", packets.frequencies)):
        if omegas[-1] * space.dt > math.pi / 2:
            yield (
                key,
                f"a frequency of {omegas[-1]:.4g} has fewer than 4 time steps in a period; lower it or dt",
            )

    cases = len(training.source_wavelengths) + len(training.plane_waves)
    values = cases * (training.window / space.dt + 1) * (2 * training.half_length / space.dx + 1)
    collars = len(packets.frequencies) * packets.times[-1] / space.dt * 2 * space.reach
    for key, size in (("dx", max(values, 256 * packets.half_length / space.dx)), ("packet_times", collars)):
        if size > max_values:
            yield key, f"the grids would hold {size:.3g} values, above max_values; coarsen them or raise that"
    yield from _dns_problems(bar, max_values)


def _dns_problems(bar: SimulatedBar, max_values: int) -> Iterator[tuple[str, str]]:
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
        cause = f"a DNS at the step {step:.3g} would take {work:.2g} cell updates"
        yield (
            "dns_dt",
            f"{cause}; {_thin_layer_cure(cell) or 'lengthen the step, or shorten the bar and the times'}",
        )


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
