"""Claims about the chains, the kernel and the two training cases that the paper plots."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bnor.paper.report.metrics import coverage, errors
from bnor.ways.results import Results
from bnor_study.claims.claim import BY_CONSTRUCTION, Claim, listed, negligible, relative_width

_PAPER_CHAINS = {"periodic": (0.30, 3856), "random": (0.31, 4212)}  # acceptance and ESS


def sampling_claims(results: Results) -> Iterator[Claim]:
    diagnostics = results["posterior/diagnostics"]
    rate, size = _PAPER_CHAINS[results.name]
    accepted = float(diagnostics["walk_acceptance"].mean())
    test = "none: any Gaussian of 24 dimensions gives this at our proposal_scale"
    yield Claim(f"Acceptance of {rate:.0%}", test, f"{accepted:.1%}", BY_CONSTRUCTION)

    # The paper keeps every step. A random walk kept every s steps has tanh(s / tau) of ESS in a draw.
    every = diagnostics.attrs["steps_per_draw"]
    share = float(diagnostics["multivariate_ess"]) * every / diagnostics.attrs["steps_kept"]
    ours = f"{300_000 / every * np.arctanh(share):,.0f}" if share < 0.9 else "draws too far apart to tell"
    yield Claim(f"ESS of {size:,} from 300,000 steps", "none, for the same reason", ours, BY_CONSTRUCTION)

    rhat = max(float(diagnostics["rhat"].max()), float(diagnostics["whitened_rhat"]))
    yield Claim("The chain mixes well", "R-hat below 1.01", f"{rhat:.4f}", rhat < 1.01)


def kernel_claims(results: Results) -> Iterator[Claim]:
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
    yield Claim(statement, "gap below 10 % of the peak", f"{gaps.max():.1%}", gaps.max() < 0.1)

    stable = [bool(results["curves/properties"][name]) for name in ("stable", "nor_stable")]
    ours = listed(np.where(stable, "yes", "no"), "")
    yield Claim("Both models are stable", "every wavenumber has a real frequency", ours, all(stable))

    curves = (kernel, results["curves/dispersion"], results["curves/group_velocity"])
    widths = [relative_width(curve["bands"], curve["mean"]) for curve in curves]
    yield negligible("Uncertainty in kernel, dispersion and group velocity is negligible", widths)


def example_claims(examples: xr.Dataset) -> Iterator[Claim]:
    """`examples` are snapshots of the plotted source and the plotted plane wave, in that order."""
    forced = examples["forced"].sel(training_case=examples["case"]).values
    if forced.tolist() != [True, False]:
        yield Claim("Claims about the plotted examples", "a source and a plane wave", "one kind alone", None)
        return

    source, wave = errors(examples).values
    yield Claim("The plotted plane wave is matched very well", "error below 0.1", f"{wave:.3f}", wave < 0.1)

    statement = "The plotted source, unlike the plane wave, is visibly off"
    ours = f"{source:.3f} against {wave:.3f}"
    yield Claim(statement, "its error above the plane wave's", ours, source > wave)

    covered = float(coverage(examples, "predictive", 0.95)[0])
    yield Claim(
        "PP misses the plotted source", "95 % band covers under 90 %", f"{covered:.0%}", covered < 0.9
    )
