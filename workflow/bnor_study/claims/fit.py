"""Claims about the chains, the kernel and the two training cases that the paper plots."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from bnor_study.claims.claim import (
    BOTH_EXTENTS,
    BY_CONSTRUCTION,
    COVERS,
    NEGLIGIBLE,
    Claim,
    listed,
    negligible,
    relative_width,
)
from bnor_study.results import Results
from bnor_study.scoring import coverage, errors, outside_the_collars

_PAPER_CHAINS = {"periodic": (0.30, 3856), "random": (0.31, 4212)}  # acceptance and ESS
_MIXED = 1.01  # the usual limit of R-hat
_CLOSE = 0.1  # of a kernel's peak: two curves that far apart are plainly two in a figure
_VERY_GOOD = 0.1  # a relative error: no more than the ripple inside the layers
_PLOTTED = "Which training cases are plotted, and when"
_GAP = "How far BNOR's kernel lies from NOR's"


class ExampleScore(NamedTuple):
    """A snapshot's relative error, the same outside the collars, and the share of it that PP's 95 % band covers."""

    error: float
    outside: float
    covered: float


def sampling_claims(results: Results, periodic: Results | None) -> Iterator[Claim]:
    """Yield the claims on the chains, and on how a random bar's sigma compares with the `periodic` one's."""
    diagnostics = results["posterior/diagnostics"]
    rate, size = _PAPER_CHAINS[results.name]
    accepted = float(diagnostics["walk_acceptance"].mean())
    test = "none, since we chose the size of the sampler's steps to give this"
    yield Claim(f"Acceptance of {rate:.0%}", test, f"{accepted:.1%}", BY_CONSTRUCTION)

    # The paper keeps every step. A random walk kept every s steps has tanh(s / tau) of ESS in a draw.
    every = diagnostics.attrs["steps_per_draw"]
    share = float(diagnostics["multivariate_ess"]) * every / diagnostics.attrs["steps_kept"]
    ours = f"{300_000 / every * np.arctanh(share):,.0f}" if share < 0.9 else "draws too far apart to tell"
    yield Claim(f"ESS of {size:,} from 300,000 steps", "none, for the same reason", ours, BY_CONSTRUCTION)

    rhat = max(float(diagnostics["rhat"].max()), float(diagnostics["whitened_rhat"]))
    yield Claim("The chain mixes well", f"R-hat below {_MIXED}", f"{rhat:.4f}", rhat < _MIXED)

    if results.name == "random" and periodic is not None:
        test = "log sigma above the periodic bar's"
        own, other = (float(bar["posterior/posterior"]["log_sigma"].mean()) for bar in (results, periodic))
        yield Claim("Disorder raises sigma", test, f"{own:.2f} against {other:.2f}", own > other)


def kernel_claims(results: Results) -> Iterator[Claim]:
    """Yield the claims on the kernel: how near it is to NOR's, its stability, and the width of its bands."""
    kernel = results["curves/kernel"].sel(xi=slice(results["posterior/posterior"].attrs["dx"], None))
    gaps = abs(kernel["mean"] - kernel["nor"]) / abs(kernel["mean"]).max()
    statement = "The two kernels differ little"
    if results.name == "periodic":
        lowest = [float(kernel[curve].min()) for curve in ("mean", "nor")]
        yield Claim(
            "BNOR's and NOR's kernels change sign", "both minima negative", listed(lowest), max(lowest) < 0
        )
        statement = "The two kernels are close beyond 0.6"
        gaps = gaps.where(kernel["xi"] >= 0.6)
    yield Claim(
        statement,
        f"gap below {_CLOSE:.0%} of BNOR's strongest bond",
        f"{gaps.max():.1%}",
        gaps.max() < _CLOSE,
        _GAP,
    )

    stable = [bool(results["curves/properties"][name]) for name in ("stable", "nor_stable")]
    ours = listed(np.where(stable, "yes", "no"), "")
    yield Claim("Both models are stable", "every wavenumber has a real frequency", ours, all(stable))

    curves = (kernel, results["curves/dispersion"], results["curves/group_velocity"])
    widths = [relative_width(curve["bands"], curve["mean"]) for curve in curves]
    yield negligible("Uncertainty in kernel, dispersion and group velocity is negligible", widths)


def example_claims(examples: xr.Dataset) -> Iterator[Claim]:
    """Yield the claims on the training fit, from snapshots of the plotted source and plane wave, in that order."""
    forced = examples["forced"].sel(training_case=examples["case"]).values
    if forced.tolist() != [True, False]:
        yield Claim("Claims about the plotted examples", "a source and a plane wave", "one kind alone", None)
        return
    yield from remarks_on(*example_scores(examples))


def example_scores(snapshots: xr.Dataset) -> list[ExampleScore]:
    """Return a score for each case."""
    scores = (
        errors(snapshots),
        errors(outside_the_collars(snapshots)),
        coverage(snapshots, "predictive", 0.95),
    )
    return [ExampleScore(*row) for row in np.transpose(scores)]


def remarks_on(source: ExampleScore, wave: ExampleScore) -> Iterator[Claim]:
    """Return what the paper says of its one figure of the training fit, as claims."""
    statement = "The plotted plane wave is matched very well"
    test = f"snapshot's error below {_VERY_GOOD}, {BOTH_EXTENTS}"
    ours = f"{wave.error:.3f} (outside the collars {wave.outside:.3f})"
    yield Claim(statement, test, ours, max(wave.error, wave.outside) < _VERY_GOOD, _PLOTTED)

    statement = "The plotted source, unlike the plane wave, is visibly off"
    test = f"its error above the plane wave's, and above {NEGLIGIBLE}"
    ours = f"{source.error:.3f} against {wave.error:.3f}"
    yield Claim(statement, test, ours, source.error > max(wave.error, NEGLIGIBLE), _PLOTTED)

    test = f"95 % band covers under {COVERS:.0%}"
    ours = f"{source.covered:.0%} (the plane wave: {wave.covered:.0%})"
    yield Claim("PP misses the plotted source", test, ours, source.covered < COVERS, _PLOTTED)
