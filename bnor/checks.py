"""Checks of the paper's kernel.

The posterior takes millions of errors as independent, so it is narrow even where the kernel is wrong. `kernel_checks`
therefore tests the mean kernel against the data, against what the refined fit found in it, and against Bloch's exact
solution where there is one. Each check gives its figures and, if it fails, what to do. docs/own-data.md lists them.
"""

from dataclasses import replace

import numpy as np

from bnor._util.arrays import Array, evenly_spaced
from bnor._util.errors import Check, InputError, judged
from bnor.cases import Cases
from bnor.kernel import KernelSpace, band_stop, first_branch, frequency, phase_grid
from bnor.materials import Cell
from bnor.misfit import case_errors
from bnor.posterior import KernelFit, fit_kernel
from bnor.refined import Refinement
from bnor.ridge_checks import (
    CLEARLY_PAST,
    FEWEST_TONES,
    FURTHEST_EXTRAPOLATION,
    OF_THE_BAR,
    count_distinct,
    stability_check,
)
from bnor.solver import time_levels

_TYPICAL_ERROR = 0.3  # relative, of the median case
_WORST_ERROR = 0.5  # relative, of any case
_SPEED_TOLERANCE = 0.05  # relative, between a given wave speed and the data's
_CLEARLY_WORSE = 1.1  # the fit's error with that wave speed, over its error without
_CLEARLY_ABOVE = 1.02  # a later branch's frequency over the band stop, from which its waves count as passing
_BLOCH_TOLERANCE = 0.03  # relative, between the band stop and the exact one
_SPREAD_DRAWS = 200  # which give the ratio in `spread_check` to a tenth
_WORST_SPREAD = 1.5  # that ratio or its reciprocal
_STEEPEST = 5.0  # of the log-density at a mode, in whitened coordinates. Each nearby boundary leaves about 1.


def kernel_checks(
    space: KernelSpace, coefficients: Array, cases: Cases, held_out: Cases | None, cell: Cell | None
) -> dict[str, Check]:
    """Return the checks that apply to a kernel, by name. `cell` is None for a bar that is known only by its data."""
    stencil = space.stencil(coefficients)
    checks = {
        "fit": _fit(stencil, cases, held_out),
        "in_range": _in_range(space, coefficients, cases),
        "stable": stability_check(stencil, "Shorten dt, or raise lambda2."),
    }
    if space.wave_speed is not None:
        miss = space.constraint_error(coefficients)
        figures = f"It meets its constraints to {miss:.1e} (limit 1e-10)."
        checks["constraints"] = judged(miss < 1e-10, figures, "Lower degree.")
    if cell is None and space.wave_speed is not None:
        checks["wave_speed"] = _wave_speed(space, stencil, cases)
    if cell and not cell.disorder:
        checks["bloch"] = _bloch(band_stop(space, coefficients), cell)
    return checks


def refinement_checks(cases: Cases, refinement: Refinement) -> dict[str, Check]:
    """Return the checks that the refined fit makes possible: those of the bar, and that no case reaches past a gap."""
    checks = {name: check for name, check in refinement.checks.items() if name in OF_THE_BAR}
    limit = refinement.frequencies[1]
    has_failed = "first_band" in checks and not checks["first_band"].holds
    if np.isfinite(limit) and not cases.forced.all() and not has_failed:
        text = cases.units.frequency_text
        highest = cases.upper_frequencies()[~cases.forced].max()
        checks["first_band"] = judged(
            highest < CLEARLY_PAST * limit,
            f"The fitted waves reach {text(highest)}, and the first gap or `frequencies` allows {text(limit)}.",
            "A kernel bridges any gap that its waves reach past, so its band stop is wrong. Use slower waves, or give "
            "a record of 15 periods or more, which is filtered.",
        )
    return checks


def spread_check(fit: KernelFit, points: Array) -> Check:
    """Check that another sampler's draws (draw, parameter) are of this posterior, which R-hat and the ESS cannot tell.

    By detailed balance, a Metropolis step that stretches a draw away from the mode is accepted as often as the inverse
    step. That holds for any density, with bounds too. Draws that are too narrow favour the first step. It is tried
    along all the whitened axes together, and along each alone.
    """
    target = fit.target
    size = len(target.centre)
    tested = points[evenly_spaced(len(points), _SPREAD_DRAWS)]
    white = np.linalg.solve(target.factor, (tested - target.centre).T).T
    here = np.array(list(map(target, white)))

    def acceptance(log_factors: Array) -> float:
        there = np.array(list(map(target, white * np.exp(log_factors))))
        return float(np.exp(np.minimum(there - here + log_factors.sum(), 0)).mean())

    # Each stretch changes a Gaussian's log-density by about 1.
    stretches = [axes / np.sqrt(2 * axes.sum()) for axes in (np.ones(size), *np.eye(size))]
    rates = [(acceptance(stretch), acceptance(-stretch)) for stretch in stretches]
    outwards, inwards = min(rates, key=lambda pair: min(pair) / (max(pair) or 1))
    return judged(
        max(outwards, inwards) < _WORST_SPREAD * min(outwards, inwards),
        f"Along the worst axis, {outwards:.0%} of steps away from the mode would be accepted from these draws, and "
        f"{inwards:.0%} of steps towards it (limit: a factor of {_WORST_SPREAD} apart).",
        f"They are too {'narrow' if outwards > inwards else 'wide, or off centre,'} to be draws of this posterior. "
        "Leave out more burn-in, and see that the sampler had log_posterior.",
    )


def mode_check(fit: KernelFit) -> Check:
    """Check that the search ended at a mode, where the slope is no more than a barrier's."""
    point = fit.mode.point
    gradient = fit.density.gradient(point, fit.density.regression.sums(point[:-1]))
    slope = np.linalg.norm(gradient @ fit.mode.factor)
    return judged(
        slope < _STEEPEST,
        f"The log-density rises by {slope:.2g} in a standard deviation from the search's end (limit {_STEEPEST:g}).",
        "So mode and covariance are only a guess. If your prior has bounds, make them a smooth penalty; and see that "
        "it falls off for large coefficients.",
    )


def _fit(stencil: Array, cases: Cases, held_out: Cases | None) -> Check:
    holds = True
    figures = []
    for kind, group in (("training", cases), ("held-out", held_out)):
        if group is not None:
            errors = np.nan_to_num(_relative_errors(group, stencil), nan=np.inf)
            holds &= bool(np.median(errors) < _TYPICAL_ERROR and errors.max() < _WORST_ERROR)
            worst = f"{errors.max():.1%} of the worst, {group.names[int(errors.argmax())]!r}"
            figures.append(f"{np.median(errors):.1%} of a typical {kind} case and {worst}")
    return judged(
        holds,
        f"The kernel misses {'; '.join(figures)} (limits {_TYPICAL_ERROR:.0%} and {_WORST_ERROR:.0%}).",
        "It does not reproduce the data, so none of its results can be trusted. There may be no wave, or more "
        "than one kind. Look at the data with `bnor inspect`, check its units and force, and try another horizon.",
    )


def _relative_errors(cases: Cases, stencil: Array) -> Array:
    """Return each case's l2 error between the collars, without the data's noise.

    It is relative to the data, or to the error of having no kernel if that is less, since a short window hardly moves.
    """
    inner = slice(len(stencil), -len(stencil))
    squares = np.zeros((3, len(cases.names)))
    solutions = (time_levels(cases, weights, cases.density) for weights in (stencil, np.zeros(1)))
    for n, (u, uncoupled) in enumerate(zip(*solutions, strict=True)):
        truth = cases.clean[:, n, inner]
        squares += np.sum(np.square([u[:, inner] - truth, uncoupled[:, inner] - truth, truth]), axis=-1)
    error, without_kernel, size = squares
    # The divisor is at least 1 % of the data's norm, since having no kernel may leave almost no error.
    return np.sqrt(error / np.maximum(np.minimum(without_kernel, size), 1e-4 * size))


def _in_range(space: KernelSpace, coefficients: Array, cases: Cases) -> Check:
    """Check that the data's frequencies determine the band stop, and that it does stop the data's waves."""
    stop = band_stop(space, coefficients)
    text = cases.units.frequency_text
    typical = cases.frequencies()
    upper = cases.upper_frequencies()
    # A pulse's two frequencies differ by twice its relative variance, and it reaches two deviations further.
    is_pulse = upper > 1.05 * typical
    highest = np.max(upper * (1 + is_pulse * np.minimum(np.sqrt(2 * (upper / typical - 1)), 0.5)))
    if (tones := count_distinct(typical)) < FEWEST_TONES and not is_pulse.any():
        return Check(
            False,
            f"The data holds only {tones} frequenc{'y' if tones == 1 else 'ies'}, up to {text(highest)}, "
            f"which cannot tell a dispersion curve or its band stop. Give a pulse, or {FEWEST_TONES} waves or more.",
        )
    if (top := _top_of_later_branches(space, coefficients, cases)) > stop:
        return Check(
            False,
            f"The dispersion curve has its first maximum at {text(stop)}, but rises again, and waves in the data "
            f"travel up to {text(top)}. band_stop is that first maximum and stops no wave here, and group_velocity "
            "knows only the first branch: use dispersion.",
        )
    return judged(
        stop < FURTHEST_EXTRAPOLATION * highest,
        f"The band stop is {stop / highest:.2f} times the data's highest frequency, {text(highest)} "
        f"(limit {FURTHEST_EXTRAPOLATION}).",
        "The data cannot tell whether there is a band stop, so this one is the kernel's invention. Use the kernel "
        "below that frequency only, or add quicker waves.",
    )


def _top_of_later_branches(space: KernelSpace, coefficients: Array, cases: Cases) -> float:
    """Return the curve's top if most of some unforced case lies on a later branch, above the band stop; else 0."""
    k, omega, _ = first_branch(space, coefficients)
    wavenumbers = 2 * np.pi * np.fft.rfftfreq(len(cases.x), space.dx)
    beyond = (wavenumbers > k[-1]) & (
        frequency(space, coefficients, wavenumbers) > _CLEARLY_ABOVE * omega[-1]
    )
    for field in cases.clean[~cases.forced]:
        velocity = np.diff(field, axis=0)[::4] * np.hanning(len(cases.x))
        power = np.sum(np.abs(np.fft.rfft(velocity)) ** 2, axis=0)
        if power[beyond].sum() > power.sum() / 2:
            return float(np.nanmax(frequency(space, coefficients, phase_grid(space.reach) / space.dx)))
    return 0.0


def _wave_speed(space: KernelSpace, stencil: Array, cases: Cases) -> Check:
    """Check a given wave speed against that of a fit without constraints."""
    assert space.wave_speed is not None
    text = cases.units.speed_text
    free = replace(space, wave_speed=None, curvature=None)
    try:
        unconstrained = free.stencil(fit_kernel(cases, free).coefficients)
    except InputError:
        cause = "No stable kernel fits without wave_speed, so the data does not confirm it."
        return Check(False, f"{cause} Add longer waves.")
    found = np.sqrt(unconstrained @ space.bonds**2) / space.dt
    # Data without long waves says little of their speed. So the constraint must also worsen the fit.
    with_it, without = (np.linalg.norm(case_errors(cases, s)) for s in (stencil, unconstrained))
    return judged(
        abs(space.wave_speed / found - 1) < _SPEED_TOLERANCE or with_it < _CLEARLY_WORSE * without,
        f"wave_speed is {text(space.wave_speed)}, and the data's is {text(found)}.",
        "Give it in the data's units or with its own, as in `wave_speed: 1581 m/s`, or leave it out.",
    )


def _bloch(stop: float, cell: Cell) -> Check:
    edge = cell.stop_band[0]
    advice = "This kernel is too coarse for the cell. Lengthen horizon, or use the lattice model."
    if not cell.has_stop_band:
        figures = f"The cell has no stop band near {edge:.4g}; the kernel's first branch ends at {stop:.4g}."
        return judged(stop > edge, figures, advice)
    figures = f"The band stop is {stop / edge - 1:+.2%} from Bloch's exact {edge:.5g} (limit {_BLOCH_TOLERANCE:.0%})."
    return judged(abs(stop / edge - 1) < _BLOCH_TOLERANCE, figures, advice)


def exact_band_stop(cell: Cell | None) -> float | None:
    """Return Bloch's band stop if the material is periodic and has one. The model's error is then known."""
    return cell.stop_band[0] if cell and not cell.disorder and cell.has_stop_band else None
