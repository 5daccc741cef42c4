"""The paper's claims and numbers, each judged on our results.

Where the paper speaks in words, the test beside the claim says what we took them to mean.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bnor.settings.bars import PAPER_CURVATURE
from bnor_study.report.results import Results, coverage, errors, transmission

GOOD_ERROR = 0.25
NEGLIGIBLE = 0.02
BY_CONSTRUCTION = "by construction"
_PAPER_RANDOM_STOP = 3.0
_PAPER_CHAINS = {"periodic": (0.30, 3856), "random": (0.31, 4212)}
_PAPER_PACKETS = {"periodic": [2, 3.9, 5], "random": [1, 2, 3, 4]}


class Claim(NamedTuple):
    """`holds` is None when this run cannot test the claim, and BY_CONSTRUCTION when our settings decide it."""

    statement: str
    test: str
    ours: str
    holds: Any

    @property
    def verdict(self) -> str:
        if self.holds is None or isinstance(self.holds, str):
            return self.holds or "not tested"
        return "holds" if self.holds else "FAILS"


def _listed(values: Any, form: str = ".2f") -> str:
    return ", ".join(format(value, form) for value in np.ravel(values))


def paper_claims(results: Results, periodic: Results | None) -> Iterator[Claim]:
    """For one of the paper's two bars. `periodic` is for the comparisons that the paper makes with it."""
    yield from _sampling(results)
    yield from _kernel(results)
    yield from _training(results.examples.isel(time=-1))
    is_periodic = results.name == "periodic"
    packets = results.validation
    yield from _periodic_dispersion(results) if is_periodic else _random_dispersion(results, periodic)

    assert packets is not None
    as_in_paper = (
        packets["omega"].values.tolist() == _PAPER_PACKETS[results.name] and packets.sizes["time"] == 2
    )
    if as_in_paper and np.allclose(packets["time"], [20, 100]):
        yield from _periodic_packets(packets) if is_periodic else _random_packets(packets)
    else:
        yield Claim(
            "Claims about the wave packets",
            "the paper's frequencies, at t = 20 and 100",
            "other packets",
            None,
        )


def _sampling(results: Results) -> Iterator[Claim]:
    diagnostics = results.diagnostics
    rate, size = _PAPER_CHAINS[results.name]
    accepted = float(diagnostics["walk_acceptance"].mean())
    rhat = results.worst_rhat
    test = "none: any Gaussian of 24 dimensions gives this at our proposal_scale"
    yield Claim(f"Acceptance of {rate:.0%}", test, f"{accepted:.1%}", BY_CONSTRUCTION)

    # The paper keeps every step. A random walk kept every s steps has tanh(s / tau) of ESS in a draw.
    every = diagnostics.attrs["steps_per_draw"]
    share = float(diagnostics["multivariate_ess"]) * every / diagnostics.attrs["steps_kept"]
    ours = f"{300_000 / every * np.arctanh(share):,.0f}" if share < 0.9 else "draws too far apart to tell"
    yield Claim(f"ESS of {size:,} from 300,000 steps", "none, for the same reason", ours, BY_CONSTRUCTION)
    yield Claim("The chain mixes well", "R-hat below 1.01", f"{rhat:.4f}", rhat < 1.01)


def _kernel(results: Results) -> Iterator[Claim]:
    kernel = results.curves["kernel"].sel(xi=slice(results.posterior.attrs["dx"], None))
    if results.name == "periodic":
        lowest = [float(kernel[curve].min()) for curve in ("mean", "nor")]
        yield Claim(
            "BNOR's and NOR's kernels change sign", "both minima negative", _listed(lowest), max(lowest) < 0
        )
        statement = "The two kernels are close beyond 0.6"
        compared = kernel.where(kernel["xi"] >= 0.6)
    else:
        statement = "The two kernels differ little"
        compared = kernel
    gap = float(abs(compared["mean"] - compared["nor"]).max() / abs(kernel["mean"]).max())
    yield Claim(statement, "gap below 10 % of the peak", f"{gap:.1%}", gap < 0.1)
    stable = [bool(results.properties[name]) for name in ("stable", "nor_stable")]
    yield Claim(
        "Both models are stable",
        "0 < symbol < 4 for every k",
        _listed(np.where(stable, "yes", "no"), ""),
        all(stable),
    )
    widths = [
        float(
            (curve["bands"].sel(quantile=0.975) - curve["bands"].sel(quantile=0.025)).mean()
            / np.abs(curve["mean"]).max()
        )
        for curve in (kernel, results.curves["dispersion"], results.curves["group_velocity"])
    ]
    statement = "Uncertainty in kernel, dispersion and group velocity is negligible"
    test = f"mean 95 % width below {NEGLIGIBLE:.0%} of the peak"
    yield Claim(statement, test, _listed(widths, ".2%"), max(widths) < NEGLIGIBLE)


def _training(examples: xr.Dataset) -> Iterator[Claim]:
    waves, sources = (
        examples["training_error"].values[examples["forced"].values == kind] for kind in (False, True)
    )
    ours = f"{np.median(waves):.3f} (worst {waves.max():.3f})"
    yield Claim(
        "Training plane waves are matched very well", "median error below 0.1", ours, np.median(waves) < 0.1
    )
    if not len(sources):
        return
    yield Claim(
        "The source, unlike the plane wave, is visibly off",
        "sources' median error above the plane waves'",
        f"{np.median(sources):.3f} against {np.median(waves):.3f}",
        np.median(sources) > np.median(waves),
    )
    source, wave = coverage(examples, "predictive", 0.95).values
    ours = f"{source:.0%} (the plane wave: {wave:.0%})"
    yield Claim("PP misses the source", "95 % band covers under 90 % of the source shown", ours, source < 0.9)


def _periodic_dispersion(results: Results) -> Iterator[Claim]:
    assert results.dns is not None
    exact = float(results.dns["curvature"])
    edge = float(results.dns["stop_band"][0])
    yield Claim(
        f"R = {PAPER_CURVATURE}",
        "within 1 % of Bloch's",
        f"{exact:.6f}",
        abs(PAPER_CURVATURE / exact - 1) < 0.01,
    )
    stop = results.band_stop
    yield Claim(
        "The band stop is captured", f"within 1 % of {edge:.4f}", f"{stop:.4f}", abs(stop / edge - 1) < 0.01
    )
    low = results.velocity_errors(0, 0.5)
    ours, holds = (f"{low.max():.1%}", low.max() < 0.05) if len(low) else ("no probe", None)
    yield Claim(
        "Group velocity matches the DNS at low frequency", "within 5 % up to half the band edge", ours, holds
    )
    near = [results.velocity_errors(0.8, 1, curve) for curve in ("mean", "nor")]
    if len(near[0]):
        ours = f"{near[0].mean():.2%} against {near[1].mean():.2%}"
        statement = "Near the band stop BNOR's group velocity beats NOR's"
        yield Claim(
            statement, "smaller mean error above 0.8 band edges", ours, near[0].mean() < near[1].mean()
        )


def _random_dispersion(results: Results, periodic: Results | None) -> Iterator[Claim]:
    assert results.dns is not None
    speeds = results.dns["group_velocity"]
    omega = speeds["omega"].values
    travels = speeds.values > 0
    lost = float(min(omega[omega > omega[travels].max(initial=0)], default=np.nan))
    ours = f"{lost:.2f} (the first is lost at {min(omega[~travels], default=np.nan):.2f})"
    yield Claim(
        "The DNS has a band stop near 3",
        "all probes lost from within 15 % of it",
        ours,
        abs(lost / _PAPER_RANDOM_STOP - 1) < 0.15,
    )
    stop = results.band_stop
    yield Claim(
        "The kernel finds that band stop",
        "within 15 % of the paper's 3",
        f"{stop:.2f}",
        abs(stop / _PAPER_RANDOM_STOP - 1) < 0.15,
    )
    if periodic is None or periodic.dns is None:
        yield Claim("Comparisons with the periodic bar", "both bars in the study", "one bar", None)
        return
    ours = f"{stop:.2f} against {periodic.band_stop:.2f}"
    yield Claim("Disorder lowers the band stop", "below the periodic bar's", ours, stop < periodic.band_stop)
    own, other = (float(r.posterior["log_sigma"].mean()) for r in (results, periodic))
    yield Claim(
        "Disorder raises sigma",
        "log sigma above the periodic bar's",
        f"{own:.2f} against {other:.2f}",
        own > other,
    )
    gap = float(abs(speeds / periodic.dns["group_velocity"] - 1).where(speeds["omega"] <= 1.5).max())
    yield Claim(
        "Long waves travel alike in both bars",
        "DNS speeds within 3 % up to w = 1.5",
        f"{gap:.1%}",
        gap < 0.03,
    )


def _negligible_push_forward(packets: xr.Dataset) -> Claim:
    bands = packets["bands"].sel(model="push_forward")
    width = float(
        (
            (bands.sel(quantile=0.975) - bands.sel(quantile=0.025)).max("x") / abs(packets["mean"]).max("x")
        ).max()
    )
    return Claim(
        "PFP bands of the packets are negligible",
        f"largest 95 % width below {NEGLIGIBLE:.0%} of the peak",
        f"{width:.1%}",
        width < NEGLIGIBLE,
    )


def _stopped(packets: xr.Dataset, omega: float) -> Claim:
    ours, dns = (float(transmission(packets, curve).sel(omega=omega)) for curve in ("mean", "dns"))
    test = "under 10 % of the lowest packet's amplitude gets 8 horizons in"
    return Claim(f"w = {omega:g} hardly travels", test, f"{ours:.1%} (DNS {dns:.1%})", ours < 0.1)


def _periodic_packets(packets: xr.Dataset) -> Iterator[Claim]:
    error = errors(packets)
    narrow = coverage(packets, "predictive", 0.68)
    wide = coverage(packets, "predictive", 0.997)
    yield _negligible_push_forward(packets)
    good = error.sel(omega=2)
    yield Claim(
        "w = 2 agrees at t = 20 and 100", f"errors below {GOOD_ERROR}", _listed(good), good.max() < GOOD_ERROR
    )
    early = float(narrow.sel(omega=3.9)[0])
    late = float(wide.sel(omega=3.9)[1])
    yield Claim(
        "w = 3.9 lies inside PP's 68 % band at t = 20", "covers 68 % or more", f"{early:.0%}", early >= 0.68
    )
    ours = f"{late:.0%}, error {float(error.sel(omega=3.9)[1]):.2f}"
    yield Claim("w = 3.9 leaves PP's range at t = 100", "99.7 % band covers under 95 %", ours, late < 0.95)
    yield _stopped(packets, 5)
    away = coverage(packets, "predictive", 0.95).sel(omega=[2, 5])
    statement = "PP covers the DNS away from the band stop"
    yield Claim(statement, "95 % band covers 90 % at w = 2 and 5", _listed(away, ".0%"), away.min() >= 0.9)


def _all_but(table: xr.DataArray, omega: float) -> Any:
    """The values, but for that of one packet at the last time."""
    kept = (table["omega"] != omega) | (table["time"] != table["time"][-1])
    return table.values[kept.transpose(*table.dims).values]


def _random_packets(packets: xr.Dataset) -> Iterator[Claim]:
    early, late = errors(packets).values.T
    yield _negligible_push_forward(packets)
    yield Claim(
        "w = 1 and 2 agree at t = 20",
        f"errors below {GOOD_ERROR}",
        _listed(early[:2]),
        early[:2].max() < GOOD_ERROR,
    )
    yield Claim(
        "w = 3 and 4 are off at t = 20",
        f"errors above {GOOD_ERROR}",
        _listed(early[2:]),
        early[2:].min() > GOOD_ERROR,
    )
    yield Claim(
        "w = 1 differs only slightly at t = 100",
        f"error below {GOOD_ERROR}",
        f"{late[0]:.2f}",
        late[0] < GOOD_ERROR,
    )
    test = f"errors above {GOOD_ERROR}, and above that of w = 1"
    yield Claim(
        "w = 2, 3 and 4 are further off at t = 100",
        test,
        _listed(late[1:]),
        late[1:].min() > max(GOOD_ERROR, late[0]),
    )
    yield _stopped(packets, 4)
    inside = _all_but(coverage(packets, "predictive", 0.68), omega=3)
    statement = "The DNS lies inside PP's 68 % band, but for w = 3 at t = 100"
    yield Claim(
        statement, "covers 68 % or more in the other seven", _listed(inside, ".0%"), inside.min() >= 0.68
    )
