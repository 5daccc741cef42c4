"""The paper's claims and numbers, each judged on our results.

Where the paper speaks in words, the test beside the claim says what we took them to mean.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bnor.paper.bar import PAPER_CURVATURE
from bnor.paper.report.metrics import coverage, errors
from bnor.support.arrays import Array
from bnor.ways.results import Results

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


def _band_stop(results: Results) -> float:
    return float(results["curves/properties"]["band_stop"])


def _width_of(bands: xr.DataArray) -> xr.DataArray:
    return bands.sel(quantile=0.975) - bands.sel(quantile=0.025)


def paper_claims(results: Results, periodic: Results | None) -> Iterator[Claim]:
    """For one of the paper's two bars. `periodic` is for the comparisons that the paper makes with it."""
    is_periodic = results.name == "periodic"
    yield from _sampling(results)
    yield from _kernel(results)
    yield from _training(results["examples"].isel(time=-1))
    yield from _periodic_dispersion(results) if is_periodic else _random_dispersion(results, periodic)

    packets = results["validation"]
    same_times = packets.sizes["time"] == 2 and np.allclose(packets["time"], [20, 100])
    if same_times and packets["omega"].values.tolist() == _PAPER_PACKETS[results.name]:
        yield _negligible_push_forward(packets)
        yield from _periodic_packets(packets) if is_periodic else _random_packets(packets)
    else:
        test = "the paper's frequencies, at t = 20 and 100"
        yield Claim("Claims about the wave packets", test, "other packets", None)


def _sampling(results: Results) -> Iterator[Claim]:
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


def _kernel(results: Results) -> Iterator[Claim]:
    kernel = results["curves/kernel"].sel(xi=slice(results["posterior/posterior"].attrs["dx"], None))
    gaps = abs(kernel["mean"] - kernel["nor"]) / abs(kernel["mean"]).max()
    statement = "The two kernels differ little"
    if results.name == "periodic":
        lowest = [float(kernel[curve].min()) for curve in ("mean", "nor")]
        yield Claim(
            "BNOR's and NOR's kernels change sign", "both minima negative", _listed(lowest), max(lowest) < 0
        )
        statement = "The two kernels are close beyond 0.6"
        gaps = gaps.where(kernel["xi"] >= 0.6)
    yield Claim(statement, "gap below 10 % of the peak", f"{gaps.max():.1%}", gaps.max() < 0.1)

    stable = [bool(results["curves/properties"][name]) for name in ("stable", "nor_stable")]
    ours = _listed(np.where(stable, "yes", "no"), "")
    yield Claim("Both models are stable", "0 < symbol < 4 for every k", ours, all(stable))

    curves = (kernel, results["curves/dispersion"], results["curves/group_velocity"])
    widths = [float(_width_of(curve["bands"]).mean() / abs(curve["mean"]).max()) for curve in curves]
    statement = "Uncertainty in kernel, dispersion and group velocity is negligible"
    test = f"mean 95 % width below {NEGLIGIBLE:.0%} of the peak"
    yield Claim(statement, test, _listed(widths, ".2%"), max(widths) < NEGLIGIBLE)


def _training(examples: xr.Dataset) -> Iterator[Claim]:
    forced = examples["forced"].values
    waves = examples["training_error"].values[~forced]
    typical = np.median(waves)
    ours = f"{typical:.3f} (worst {waves.max():.3f})"
    yield Claim("Training plane waves are matched very well", "median error below 0.1", ours, typical < 0.1)
    if not forced.any():
        return

    of_sources = np.median(examples["training_error"].values[forced])
    test = "sources' median error above the plane waves'"
    ours = f"{of_sources:.3f} against {typical:.3f}"
    yield Claim("The source, unlike the plane wave, is visibly off", test, ours, of_sources > typical)

    source, wave = coverage(examples, "predictive", 0.95).values
    ours = f"{source:.0%} (the plane wave: {wave:.0%})"
    yield Claim("PP misses the source", "95 % band covers under 90 % of the source shown", ours, source < 0.9)


def _velocity_errors(results: Results, low: float, high: float, curve: str = "mean") -> Array:
    """A kernel's group velocity minus the DNS's, over c0, at the probes from `low` to `high` band edges."""
    dns = results["dns"]
    edge = float(dns["stop_band"][0])
    measured = dns["group_velocity"].sel(omega=slice(low * edge, high * edge))
    velocity = results["curves/group_velocity"]
    modelled = np.interp(measured["omega"], velocity["omega"], velocity[curve])
    return np.abs(modelled - measured.values) / dns.attrs["wave_speed"]


def _periodic_dispersion(results: Results) -> Iterator[Claim]:
    exact = float(results["dns"]["curvature"])
    holds = abs(PAPER_CURVATURE / exact - 1) < 0.01
    yield Claim(f"R = {PAPER_CURVATURE}", "within 1 % of Bloch's", f"{exact:.6f}", holds)

    edge = float(results["dns"]["stop_band"][0])
    stop = _band_stop(results)
    yield Claim(
        "The band stop is captured", f"within 1 % of {edge:.4f}", f"{stop:.4f}", abs(stop / edge - 1) < 0.01
    )

    statement = "Group velocity matches the DNS at low frequency"
    test = "within 5 % up to half the band edge"
    if len(low := _velocity_errors(results, 0, 0.5)):
        yield Claim(statement, test, f"{low.max():.1%}", low.max() < 0.05)
    else:
        yield Claim(statement, test, "no probe", None)

    bnors, nors = (_velocity_errors(results, 0.8, 1, curve) for curve in ("mean", "nor"))
    if len(bnors):
        statement = "Near the band stop BNOR's group velocity beats NOR's"
        ours = f"{bnors.mean():.2%} against {nors.mean():.2%}"
        yield Claim(statement, "smaller mean error above 0.8 band edges", ours, bnors.mean() < nors.mean())


def _random_dispersion(results: Results, periodic: Results | None) -> Iterator[Claim]:
    speeds = results["dns"]["group_velocity"]
    omega = speeds["omega"].values
    travels = speeds.values > 0
    lost = float(min(omega[omega > omega[travels].max(initial=0)], default=np.nan))
    ours = f"{lost:.2f} (the first is lost at {min(omega[~travels], default=np.nan):.2f})"
    holds = abs(lost / _PAPER_RANDOM_STOP - 1) < 0.15
    yield Claim("The DNS has a band stop near 3", "all probes lost from within 15 % of it", ours, holds)

    stop = _band_stop(results)
    holds = abs(stop / _PAPER_RANDOM_STOP - 1) < 0.15
    yield Claim("The kernel finds that band stop", "within 15 % of the paper's 3", f"{stop:.2f}", holds)
    if periodic is None:
        yield Claim("Comparisons with the periodic bar", "both bars in the study", "one bar", None)
        return

    ours = f"{stop:.2f} against {_band_stop(periodic):.2f}"
    yield Claim(
        "Disorder lowers the band stop", "below the periodic bar's", ours, stop < _band_stop(periodic)
    )

    own, other = (float(bar["posterior/posterior"]["log_sigma"].mean()) for bar in (results, periodic))
    ours = f"{own:.2f} against {other:.2f}"
    yield Claim("Disorder raises sigma", "log sigma above the periodic bar's", ours, own > other)

    gap = float(abs(speeds / periodic["dns"]["group_velocity"] - 1).where(speeds["omega"] <= 1.5).max())
    test = "DNS speeds within 3 % up to w = 1.5"
    yield Claim("Long waves travel alike in both bars", test, f"{gap:.1%}", gap < 0.03)


def _negligible_push_forward(packets: xr.Dataset) -> Claim:
    widest = _width_of(packets["bands"].sel(model="push_forward")).max("x")
    width = float((widest / abs(packets["mean"]).max("x")).max())
    test = f"largest 95 % width below {NEGLIGIBLE:.0%} of the peak"
    return Claim("PFP bands of the packets are negligible", test, f"{width:.1%}", width < NEGLIGIBLE)


def _stopped(packets: xr.Dataset, omega: float) -> Claim:
    """By a packet's velocity amplitude beyond the bar's first 8 horizons, at the last time."""
    far = packets[["mean", "dns"]].isel(time=-1, x=slice(8 * packets.attrs["collar"], None))
    amplitude = (far**2).sum("x") ** 0.5 * packets["omega"]
    through = amplitude.sel(omega=omega) / amplitude.isel(omega=0)
    test = "under 10 % of the lowest packet's amplitude gets 8 horizons in"
    ours = f"{through['mean']:.1%} (DNS {through['dns']:.1%})"
    return Claim(f"w = {omega:g} hardly travels", test, ours, through["mean"] < 0.1)


def _periodic_packets(packets: xr.Dataset) -> Iterator[Claim]:
    good = errors(packets).sel(omega=2)
    yield Claim(
        "w = 2 agrees at t = 20 and 100", f"errors below {GOOD_ERROR}", _listed(good), good.max() < GOOD_ERROR
    )

    early = float(coverage(packets, "predictive", 0.68).sel(omega=3.9)[0])
    statement = "w = 3.9 lies inside PP's 68 % band at t = 20"
    yield Claim(statement, "covers 68 % or more", f"{early:.0%}", early >= 0.68)

    late = float(coverage(packets, "predictive", 0.997).sel(omega=3.9)[1])
    ours = f"{late:.0%}, error {errors(packets).sel(omega=3.9)[1]:.2f}"
    yield Claim("w = 3.9 leaves PP's range at t = 100", "99.7 % band covers under 95 %", ours, late < 0.95)
    yield _stopped(packets, 5)

    away = coverage(packets, "predictive", 0.95).sel(omega=[2, 5])
    statement = "PP covers the DNS away from the band stop"
    yield Claim(statement, "95 % band covers 90 % at w = 2 and 5", _listed(away, ".0%"), away.min() >= 0.9)


def _random_packets(packets: xr.Dataset) -> Iterator[Claim]:
    early, late = errors(packets).values.T
    below = f"errors below {GOOD_ERROR}"
    above = f"errors above {GOOD_ERROR}"
    yield Claim("w = 1 and 2 agree at t = 20", below, _listed(early[:2]), early[:2].max() < GOOD_ERROR)
    yield Claim("w = 3 and 4 are off at t = 20", above, _listed(early[2:]), early[2:].min() > GOOD_ERROR)

    statement = "w = 1 differs only slightly at t = 100"
    yield Claim(statement, f"error below {GOOD_ERROR}", _listed(late[0]), late[0] < GOOD_ERROR)

    statement = "w = 2, 3 and 4 are further off at t = 100"
    holds = late[1:].min() > max(GOOD_ERROR, late[0])
    yield Claim(statement, f"{above}, and above that of w = 1", _listed(late[1:]), holds)
    yield _stopped(packets, 4)

    inside = coverage(packets, "predictive", 0.68).to_series().drop((3, packets["time"].values[-1]))
    statement = "The DNS lies inside PP's 68 % band, but for w = 3 at t = 100"
    yield Claim(
        statement, "covers 68 % or more in the other seven", _listed(inside, ".0%"), inside.min() >= 0.68
    )
