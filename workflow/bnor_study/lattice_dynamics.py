"""The superlattices' harmonic lattice dynamics, and the figure that holds their refined kernels against it.

A longitudinal wave along [100] moves each atomic plane as a whole. So the crystal is a chain of planes, and a neighbour
at the distance r and the angle theta to x adds V'' cos^2 theta + (V' / r) sin^2 theta to the spring between two.
"""

from itertools import cycle, product

import numpy as np
from matplotlib.figure import Figure

from bnor._util import style
from bnor._util.arrays import Array
from bnor.model import RefinedPosterior
from bnor_study.superlattice import CUTOFF, PLANE_SPACING, Superlattice

_LOOKS = [
    (style.BLUE, "-", "o"),
    (style.ORANGE, "--", "s"),
    (style.VERMILION, "-.", "^"),
    (style.PURPLE, ":", "v"),
]


def branches(crystal: Superlattice, k: Array) -> Array:
    """Return the angular frequencies (k, branch) of the longitudinal waves along x, in ascending order."""
    masses = np.repeat(crystal.masses, crystal.planes)
    planes = np.arange(len(masses))
    reach = int(CUTOFF / PLANE_SPACING)
    matrix = np.zeros((len(k), len(masses), len(masses)), complex)
    for site in product(range(-reach, reach + 1), repeat=3):
        r = PLANE_SPACING * np.linalg.norm(site)
        if sum(site) % 2 or not 0 < r < CUTOFF:
            continue
        x = PLANE_SPACING * site[0]
        along = (x / r) ** 2
        curvature = 624 / r**14 - 168 / r**8  # of V = 4 (r^-12 - r^-6)
        slope = 24 / r**7 - 48 / r**13
        spring = curvature * along + slope / r * (1 - along)
        matrix[:, planes, planes] += spring
        matrix[:, planes, (planes + site[0]) % len(masses)] -= spring * np.exp(1j * k * x)[:, None]
    return np.sqrt(np.abs(np.linalg.eigvalsh(matrix / np.sqrt(np.outer(masses, masses)))))


def against_lattice_dynamics(bars: dict[str, tuple[Superlattice, RefinedPosterior]]) -> Figure:
    """Return each refined kernel's curve beside the harmonic crystal's, their difference, and that of the band stop."""
    figure, [(curves, differences, stops)] = style.page(1, 3, height=3.5, width=9, width_ratios=[1, 1, 0.6])
    for n, (name, (colour, line, marker)) in enumerate(zip(bars, cycle(_LOOKS))):
        crystal, model = bars[name]
        found = model.dispersion().isel(k=slice(1, None))
        k = found["k"].values
        phase = k * crystal.period / np.pi
        harmonic = branches(crystal, k)
        for branch in harmonic.T[:2]:
            curves.plot(
                phase, branch, color="black", linewidth=0.7, label="lattice dynamics, harmonic", zorder=3
            )
        look = {"color": colour, "linestyle": line, "linewidth": 1.3}
        curves.plot(
            phase, found["mean"], label=f"{style.literal(name)}, $T$ = {crystal.temperature:g}", **look
        )

        excess = 100 * (found / found["mean"].copy(data=harmonic[:, 0]) - 1)
        differences.plot(phase, excess["mean"], **look)
        band = excess["bands"].sel(quantile=[0.025, 0.975])
        differences.fill_between(phase, *band, color=colour, alpha=0.25, linewidth=0)

        exact = branches(crystal, np.array([np.pi / crystal.period]))[0, 0]
        stops.vlines(n, *(100 * (np.array(model.band_stop_range) / exact - 1)), color=colour)
        stops.plot(n, 100 * (model.band_stop / exact - 1), color=colour, marker=marker, markersize=4)

    zone = {"xlabel": r"wavenumber $kp/\pi$", "xlim": (0, 1)}
    excess_label = "excess over lattice dynamics (%)"
    curves.set(
        title="(a) the refined kernels' waves", ylabel=f"{style.FREQUENCY} (LJ units)", ylim=(0, None), **zone
    )
    differences.set(title="(b) their frequency", ylabel=excess_label, **zone)
    stops.set(title="(c) band stop", ylabel=excess_label, xlim=(-0.5, len(bars) - 0.5))
    stops.set_xticks(range(len(bars)), map(style.literal, bars))
    for axes in (differences, stops):
        axes.axhline(0, color="black", linewidth=0.4)
    differences.fill_between([], [], color="grey", alpha=0.25, linewidth=0, label="95 % band or interval")
    style.shared_legend(figure, columns=5)
    return figure
