"""The verdicts on a fitted kernel. Each says what it found and, if it fails, what to do."""

from dataclasses import replace

import numpy as np

from bnor.media.cell import Cell
from bnor.paper.cases import Cases
from bnor.paper.decay import loss_factor
from bnor.paper.dispersion import band_stop, first_branch, frequency, is_stable, phase_grid
from bnor.paper.fit.kernel_fit import fit_kernel
from bnor.paper.kernel import KernelSpace
from bnor.paper.misfit import case_errors
from bnor.paper.plain import time_levels
from bnor.support.arrays import Array
from bnor.support.checks import Check, judged
from bnor.support.errors import InputError

_TYPICAL_ERROR = 0.3
_WORST_ERROR = 0.5
_FURTHEST_EXTRAPOLATION = 1.35  # band stop over the data's highest frequency
_FEWEST_TONES = 3
_SPEED_TOLERANCE = 0.05
_LARGEST_LOSS = 0.02
_BLOCH_TOLERANCE = 0.03


def kernel_checks(
    space: KernelSpace, coefficients: Array, cases: Cases, held_out: Cases | None, cell: Cell | None
) -> dict[str, Check]:
    """By name. `cell` is None for a bar that is known only by its data."""
    stencil = space.stencil(coefficients)
    checks = {
        "fit": _fit(stencil, cases, held_out),
        "in_range": _in_range(space, coefficients, cases),
        "stable": judged(
            is_stable(stencil),
            f"The mean kernel is {'' if is_stable(stencil) else 'not '}stable.",
            "Shorten dt, or raise lambda2.",
        ),
    }
    if space.wave_speed is not None:
        miss = space.constraint_error(coefficients)
        checks["constraints"] = judged(
            miss < 1e-10, f"It meets its constraints to {miss:.1e} (limit 1e-10).", "Lower degree."
        )
    if cell is None:
        checks["damping"] = _damping(cases, space.reach)
        if space.wave_speed is not None:
            checks["wave_speed"] = _wave_speed(space, stencil, cases)
    elif not cell.disorder:
        checks["bloch"] = _bloch(band_stop(space, coefficients), cell)
    return checks


def _missed_shares(cases: Cases, stencil: Array) -> Array:
    """Each case's error between the collars, over what there is to explain, without the data's noise.

    That is the data's size, or if it is less, the error of having no kernel: a short window hardly moves.
    """
    inner = slice(len(stencil), -len(stencil))
    squares = np.zeros((3, len(cases.names)))
    solutions = zip(
        time_levels(cases, stencil, cases.density),
        time_levels(cases, np.zeros(1), cases.density),
        strict=True,
    )
    for n, (u, adrift) in enumerate(solutions):
        truth = cases.guide[:, n, inner]
        squares += np.sum(np.square([u[:, inner] - truth, adrift[:, inner] - truth, truth]), axis=-1)
    error, without_kernel, size = squares
    return np.sqrt(error / np.maximum(np.minimum(without_kernel, size), 1e-4 * size))


def _fit(stencil: Array, cases: Cases, held_out: Cases | None) -> Check:
    holds = True
    figures = []
    for kind, group in (("training", cases), ("held-out", held_out)):
        if group is not None:
            errors = np.nan_to_num(_missed_shares(group, stencil), nan=np.inf)
            holds &= bool(np.median(errors) < _TYPICAL_ERROR and errors.max() < _WORST_ERROR)
            worst = group.names[int(errors.argmax())]
            figures.append(
                f"{np.median(errors):.1%} of a typical {kind} case and {errors.max():.1%} of the worst, {worst!r}"
            )
    return judged(
        holds,
        f"The kernel misses {'; '.join(figures)} (limits {_TYPICAL_ERROR:.0%} and {_WORST_ERROR:.0%}).",
        "It does not reproduce the data, so none of its results can be trusted. There may be no wave, or more "
        "than one kind. Look at the data with `bnor inspect`, check its units and force, and try another horizon.",
    )


def _in_range(space: KernelSpace, coefficients: Array, cases: Cases) -> Check:
    stop = band_stop(space, coefficients)
    text = cases.units.frequency_text
    typical = cases.frequencies()
    upper = cases.upper_frequencies()
    # A pulse's two frequencies differ by twice its relative variance, and it reaches two deviations further.
    is_pulse = upper > 1.05 * typical
    highest = np.max(upper * (1 + is_pulse * np.minimum(np.sqrt(2 * (upper / typical - 1)), 0.5)))
    if (tones := _distinct(typical)) < _FEWEST_TONES and not is_pulse.any():
        return Check(
            False,
            f"The data holds only {tones} frequenc{'y' if tones == 1 else 'ies'}, up to {text(highest)}, "
            f"which cannot tell a dispersion curve or its band stop. Give a pulse, or {_FEWEST_TONES} waves or more.",
        )
    if (top := _top_of_later_branches(space, coefficients, cases)) > stop:
        return Check(
            False,
            f"The dispersion curve has its first maximum at {text(stop)}, but rises again, and waves in the data "
            f"travel up to {text(top)}. band_stop is that first maximum and stops no wave here, and group_velocity "
            "knows only the first branch: use dispersion.",
        )
    return judged(
        stop < _FURTHEST_EXTRAPOLATION * highest,
        f"The band stop is {stop / highest:.2f} times the data's highest frequency, {text(highest)} "
        f"(limit {_FURTHEST_EXTRAPOLATION}).",
        "The data cannot tell whether there is a band stop, so this one is the kernel's invention. Use the kernel "
        "below that frequency only, or add quicker waves.",
    )


def _distinct(frequencies: Array) -> int:
    """How many lie 5 % apart."""
    count = 0
    last = 0.0
    for omega in np.sort(frequencies):
        if omega > 1.05 * last:
            count += 1
            last = omega
    return count


def _top_of_later_branches(space: KernelSpace, coefficients: Array, cases: Cases) -> float:
    """The curve's top, if most of some unforced case travels faster than the band stop on a later branch; else 0."""
    k, omega, _ = first_branch(space, coefficients)
    wavenumbers = 2 * np.pi * np.fft.rfftfreq(len(cases.x), space.dx)
    beyond = (wavenumbers > k[-1]) & (frequency(space, coefficients, wavenumbers) > 1.02 * omega[-1])
    for field in cases.guide[~cases.forced]:
        velocity = np.diff(field, axis=0)[::4] * np.hanning(len(cases.x))
        power = np.sum(np.abs(np.fft.rfft(velocity)) ** 2, axis=0)
        if power[beyond].sum() > power.sum() / 2:
            return float(np.nanmax(frequency(space, coefficients, phase_grid(space.reach) / space.dx)))
    return 0.0


def _damping(cases: Cases, reach: int) -> Check:
    loss = loss_factor(cases, reach)
    return judged(
        loss < _LARGEST_LOSS,
        f"The waves' loss factor is about {max(loss, 0):.2g} (limit {_LARGEST_LOSS}).",
        "They decay, and this kernel conserves energy, so its band stop is wrong. Give the data as `records`, "
        "whose model has damping.",
    )


def _wave_speed(space: KernelSpace, stencil: Array, cases: Cases) -> Check:
    assert space.wave_speed is not None
    text = cases.units.speed_text
    free = replace(space, wave_speed=None, curvature=None)
    try:
        unconstrained = free.stencil(fit_kernel(cases, free).coefficients)
    except InputError:
        return Check(
            False,
            "No stable kernel fits without wave_speed, so the data does not confirm it. Add longer waves.",
        )
    found = np.sqrt(unconstrained @ space.bonds**2) / space.dt
    # Data without long waves says little of their speed. It objects only if the constraint costs it something.
    with_it, without = (np.linalg.norm(case_errors(cases, s)) for s in (stencil, unconstrained))
    return judged(
        abs(space.wave_speed / found - 1) < _SPEED_TOLERANCE or with_it < 1.1 * without,
        f"wave_speed is {text(space.wave_speed)}, and the data's is {text(found)}.",
        "Give it in the data's units or with its own, as in `wave_speed: 1581 m/s`, or leave it out.",
    )


def _bloch(stop: float, cell: Cell) -> Check:
    edge = cell.stop_band[0]
    advice = "This kernel is too coarse for the cell. Lengthen horizon, or use the lattice model."
    if not cell.has_stop_band:
        return judged(
            stop > edge,
            f"The cell has no stop band near {edge:.4g}; the kernel's first branch ends at {stop:.4g}.",
            advice,
        )
    figures = f"The band stop is {stop / edge - 1:+.2%} from Bloch's exact {edge:.5g} (limit {_BLOCH_TOLERANCE:.0%})."
    return judged(abs(stop / edge - 1) < _BLOCH_TOLERANCE, figures, advice)
