"""The paper's training cases, from the DNS."""

import numpy as np

from bnor.dns.characteristics import simulate
from bnor.dns.design import Rig, TrainingDesign
from bnor.dns.experiments import bar_grid, build_bar
from bnor.dns.loadings import oscillating_source, plane_wave
from bnor.paper.cases import Cases
from bnor.support.arrays import even_grid
from bnor.support.units import SI, Units


def training_cases(rig: Rig, design: TrainingDesign) -> Cases:
    """Sources from rest, then plane waves seen from `plane_wave_start` on."""
    bar = build_bar(rig, design.half_length)
    x = bar_grid(rig, design.half_length)
    time = even_grid(0, design.window, rig.dt)
    names = [f"source {k + 1}" for k in range(len(design.source_wavelengths))]
    names += [f"plane wave {k + 1}" for k in range(len(design.plane_waves))]
    displacement, force = np.zeros((2, len(names), len(time), len(x)))

    # The paper's force of 1, in a pulse of its duration 0.8, scaled to give this bar the same impulse.
    strength = rig.cell.density * rig.speed * 0.8 / design.source_duration
    for case, wavelength in enumerate(design.source_wavelengths):
        source = oscillating_source(wavelength, design.source_duration, strength)
        displacement[case] = simulate(bar, source, time, x)
        force[case] = np.outer(source.pulse(time), source.shape(x))
    for case, omega in enumerate(design.plane_waves, start=len(design.source_wavelengths)):
        drive = plane_wave(omega, design.ramp, rig.speed)
        displacement[case] = simulate(bar, drive, design.plane_wave_start + time, x)
    for field in (*displacement, *force):  # a Gaussian's far tail is costly to store, and counts for nothing
        field[np.abs(field) < 1e-13 * np.abs(field).max()] = 0
    units = SI if rig.si else Units()
    return Cases(tuple(names), time, x, displacement, force, rig.cell.density, units=units)
