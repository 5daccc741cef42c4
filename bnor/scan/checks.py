"""The checks on the fit to a scan. Each says what it found and, if it fails, what to do. docs/scan.md lists them."""

import numpy as np

from bnor._util.arrays import Array
from bnor._util.errors import Check, judged
from bnor._util.scatter import scatter_in_words
from bnor._util.units import Units
from bnor.scan.fit import ScanFit
from bnor.scan.posterior import SCATTERED, Waves
from bnor.scan.relation import MAP

_MOST_MISFIT = 0.05  # of the signal's power. Cells that differ by 5 % leave about 2 %.
_MOST_OTHER_MODES = 0.01  # of that power: a second mode with a tenth of the amplitude
_MISFIT_OF_CELLS = 15.0  # the most of that power that unequal cells leave, over their scatter squared
_MOST_ALIASED = 0.01  # of the f-k peaks' power
_MOST_LEFT_OUT = 0.5  # of the points that were measured. The holes of a plate may be a good part of them.
_MOST_OUTLIERS = 0.05  # of the nodes. With more, the kernel is as likely at fault as they are.
_LARGEST_SCATTER = 0.06  # up to which first order was borne out
_SETTLED = 0.6  # The deviation includes that step, so at this share the step is most of it.
_DRAWS = 200  # which give a deviation to 5 %
_RINGS = np.array([0.02, 0.06, 0.12, 0.2, 0.3, 0.45, 0.6])  # shares of the trained waves, from the slowest up
# Group over phase velocity. It is 1 or more in the long waves of a first band, and once below 1 it only falls.
_FLAT = 0.6
_STEEPER = 0.12
_GROWING = 0.5  # of the trained waves: more must not grow in 97.5 % of the draws


def scan_checks(fit: ScanFit, waves: Waves, scatter: Array, units: Units) -> dict[str, Check]:
    """Return every check by its name. `scatter` holds the draws of the cells' scatter."""
    return {
        "fit": _fit(fit, waves, units),
        "single_mode": _single_mode(fit, waves, float(np.median(scatter))),
        "period": _period(fit, units),
        "aliasing": _aliasing(fit, waves, units),
        "converged": _converged(fit, waves),
        "points": _points(fit),
        "passive": _passive(waves),
        "scatter": judged(
            np.median(scatter) < _LARGEST_SCATTER,
            f"The cells' scatter is {scatter_in_words(scatter, SCATTERED)} (limit {100 * _LARGEST_SCATTER:.0f} %).",
            "The bands rest on cells that are nearly alike. Crop the scan to a part without flaws, clamps or seams.",
        ),
    }


def _fit(fit: ScanFit, waves: Waves, units: Units) -> Check:
    residuals = fit.residuals
    low, high = map(units.frequency_text, fit.band)
    across = np.abs(MAP[waves.trained]) @ fit.optimum.patches[0].used.shape[::-1]  # from corner to corner
    if not np.any(across > 2 * np.pi):
        return Check(
            False,
            f"From {low} to {high}, no wave is trained whose phase changes by a cycle across the scan (or a patch of "
            "a large one), and whose speed is known within a factor of 2. A hum, crosstalk or a rigid motion is no "
            "wave. If the waves are that long, scan more of the plate, or excite higher frequencies.",
        )
    return judged(
        residuals.misfit_share < _MOST_MISFIT,
        f"From {low} to {high}, {residuals.misfit_share:.2%} of the signal's power is unexplained "
        f"(limit {_MOST_MISFIT:.0%}), and {waves.trained.mean():.0%} of the zone's waves are trained.",
        "The scan is no single wave in a plate that is the same all over. Look for a second mode, for a wrong period, "
        "for an edge or a wide load within the scan, and for points whose hits differ in strength or timing.",
    )


def _single_mode(fit: ScanFit, waves: Waves, scatter: float) -> Check:
    by_cells = _MISFIT_OF_CELLS * scatter**2
    share = fit.residuals.other_mode_share + max(fit.residuals.misfit_share - by_cells, 0)
    if fit.periodic and not _is_a_first_band(fit, waves):
        return Check(
            False,
            "The waves' frequency does not rise from 0 with the wavenumber, as the model needs. They may be those of "
            "a second mode or a higher band, which a softer hit excites less; of a plate on a foundation; or of a band "
            "that is too flat to follow.",
        )
    return judged(
        share < _MOST_OTHER_MODES,
        f"A second mode may hold {share:.2%} of the signal's power (limit {_MOST_OTHER_MODES:.0%}).",
        f"Of that, {fit.residuals.other_mode_share:.2%} lies far from the kernel's waves and was set aside; "
        "the rest disturbs them. The kernel is that of the strongest mode: check by the figure of contours that it is "
        "the one you want. A wrong period and a hum look like a second mode too.",
    )


def _is_a_first_band(fit: ScanFit, waves: Waves) -> bool:
    """Return whether the peaks move outwards, and the band does not start flat and steepen, as after a cut-on."""
    phases = waves.with_group_velocity
    outwards = phases[np.argsort(waves.relation.frequency(phases))]
    rings = [ring for ring in np.split(outwards, (_RINGS * len(phases)).astype(int)) if len(ring)]
    ratios = np.array([np.median(waves.relation.velocity_ratio(ring)) for ring in rings])
    further_out = np.maximum.accumulate(ratios[::-1])[::-1]
    steepens = (ratios < _FLAT) & (further_out > ratios + _STEEPER)
    return not steepens.any() and all(hit.band.rises for hit in fit.hits)


def _aliasing(fit: ScanFit, waves: Waves, units: Units) -> Check:
    if any(hit.band.share_near_nyquist > _MOST_ALIASED for hit in fit.hits):
        return Check(
            False,
            "Strong waves come near to the Nyquist frequency, so quicker ones may be aliased into the fit. "
            "Sample more often in time, or filter before sampling.",
        )
    if fit.periodic:
        return Check(True, "The waves end well below the Nyquist frequency.")
    if not _is_a_first_band(fit, waves):
        return Check(
            False,
            "The waves' frequency does not rise from 0 with their wavenumber, so they are aliased, or belong to a "
            "mode with a cut-on frequency. Scan with the points closer together, or hit more softly.",
        )
    hit = max(fit.hits, key=lambda hit: hit.band.share_above)
    return judged(
        hit.band.share_above < _MOST_ALIASED,
        f"{hit.band.share_above:.2%} of the waves' power lies above {units.frequency_text(hit.band.high)}, and is too "
        f"short for the grid (limit {_MOST_ALIASED:.0%}).",
        "Those waves are aliased, and were left out. Scan with the points closer together to learn them, or give "
        "period if the plate has cells.",
    )


def _period(fit: ScanFit, units: Units) -> Check:
    hit = max(fit.hits, key=lambda hit: len(hit.periodicity.vectors))
    periodicity = hit.periodicity
    if not len(periodicity.vectors):
        caveat = "One could only with three or more clear points along a cell."
        return Check(True, f"No period shows in the scan. {caveat}")
    periods = []  # of the deepest modulation along each axis
    for axis, components, extent in zip("xy", np.abs(periodicity.vectors.T), periodicity.extent, strict=True):
        if len(varying := components[components * extent > 2 * np.pi]):
            length = f"{2 * np.pi / varying[0]:.4g} {units.x}".strip()
            periods.append(f"every {length} along {axis}")
    shown = f"The strength of the motion repeats {' and '.join(periods)}."

    cure = "Give that as period, unless you know that the cells are longer than their pattern."
    if not fit.periodic:
        return Check(False, f"{shown} So the plate is not uniform. {cure}")
    orders = periodicity.vectors * hit.size / (2 * np.pi)
    cycles_off = np.abs(orders - orders.round()) * periodicity.extent / hit.size  # over the scan
    is_on = cycles_off.max(axis=1) < periodicity.errors
    multiples = np.gcd.reduce(orders[is_on].round().astype(int), axis=0, initial=0)
    given = f"{hit.size[0]:g} by {hit.size[1]:g}"
    if not is_on[0] or multiples.max() > 1:
        return Check(
            False,
            f"{shown} That does not fit the period of {given}. {cure} With fewer than two points in a cell, what "
            "repeats is an alias of the true period.",
        )
    return Check(True, f"{shown} That fits the period of {given}.")


def _converged(fit: ScanFit, waves: Waves) -> Check:
    phases = MAP[waves.trained]
    changes = np.abs(waves.relation.log_frequency(phases).jacobian @ fit.optimum.step)
    deviations = np.log(waves.frequency(phases, _DRAWS)).std(axis=0)
    length = np.median(changes / deviations) if len(phases) else 0
    return judged(
        length < _SETTLED,
        f"One more step would move the usual frequency by {length:.2f} of its deviation (limit {_SETTLED:g}).",
        "The fit may be further off than that. See whether the contours follow the f-k spectrum, and mend any other "
        "check that fails.",
    )


def _points(fit: ScanFit) -> Check:
    missing, dead, noisy, outliers, unused = fit.left_out.sum(axis=0)
    points = sum(hit.points.good.size for hit in fit.hits)
    nodes = sum(hit.nodes.good.sum() for hit in fit.hits)
    are_few = dead + noisy < _MOST_LEFT_OUT * (points - missing) and unused < _MOST_LEFT_OUT * nodes
    are_few &= outliers < _MOST_OUTLIERS * nodes
    hits = f" in {len(fit.hits)} hits" if len(fit.hits) > 1 else ""
    return judged(
        are_few,
        f"Of {points} points{hits}, {missing} are missing, {dead} dead and {noisy} noisy. Of {nodes} nodes, "
        f"{outliers} follow no wave, and {unused} lie too sparsely or above the fitted frequencies. "
        "All those were left out.",
        "So many suggest a poor surface, a scan that reaches past the plate, or a wrong fit. Look at the scan with "
        "`bnor inspect --plot`, and at the figure of contours.",
    )


def _passive(waves: Waves) -> Check:
    phases = waves.with_group_velocity[::4]
    growing = np.mean(np.quantile(waves.unclipped_decay(phases), 0.975, axis=0) < 0) if len(phases) else 0
    return judged(
        growing < _GROWING,
        f"{growing:.0%} of the trained waves clearly grow in time (limit {_GROWING:.0%}).",
        "Their damping is given as 0. Check that time runs forwards, and that no gain changes during the record.",
    )
