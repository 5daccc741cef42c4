"""What this study asks of its own results, on any bar."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bnor_study.report.claims import Claim
from bnor_study.report.results import Results


def own_checks(results: Results) -> Iterator[Claim]:
    diagnostics, properties = results.diagnostics, results.properties
    rhat, ess, needed = (
        float(v)
        for v in (diagnostics["rhat"].max(), diagnostics["multivariate_ess"], diagnostics["minimum_ess"])
    )
    yield Claim("The chains agree", "R-hat below 1.01", f"{rhat:.4f}", rhat < 1.01)
    yield Claim("There are enough draws", f"multivariate ESS of {needed:,.0f}", f"{ess:,.0f}", ess >= needed)
    yield Claim(
        "The mean kernel is stable",
        "0 < w² < 4/dt² for every k",
        "yes" if properties["stable"] else "no",
        properties["stable"],
    )
    if "wave_speed" in results.posterior.attrs:
        miss = float(properties["constraint_error"])
        yield Claim("It meets the constraints", "to 1e-10 of the second moment", f"{miss:.1e}", miss < 1e-10)
    if results.dns is not None:
        yield from _simulation(results.dns, results.band_stop)
    if results.scores is not None:
        yield from _embedded(results.scores)


def _simulation(dns: xr.Dataset, band_stop: float) -> Iterator[Claim]:
    error, drift = float(dns["error"]), float(dns["energy_error"])
    yield Claim("The DNS matches the exact solution", "error below 0.5 %", f"{error:.3%}", error < 0.005)
    yield Claim(
        "The DNS conserves energy", "energy equals the end's work to 1e-6", f"{drift:.1e}", drift < 1e-6
    )
    if dns.attrs["disorder"]:
        return
    edge, upper = dns["stop_band"].values
    probes = dns.sel(omega=slice(0, 0.84 * edge))
    if probes.sizes["omega"]:
        gap = float(np.abs(probes["group_velocity"] / probes["exact_velocity"] - 1).max())
        yield Claim(
            "Its group velocity is Bloch's",
            f"within 2 % up to w = {probes['omega'][-1]:.3g}",
            f"{gap:.2%}",
            gap < 0.02,
        )
    if upper > edge * (1 + 1e-6):
        ours = f"{band_stop:.5g} ({band_stop / edge - 1:+.2%})"
        yield Claim(
            "The band stop is Bloch's", f"within 3 % of {edge:.5g}", ours, abs(band_stop / edge - 1) < 0.03
        )
    else:
        ours = f"the kernel's first branch ends at {band_stop:.4g}"
        yield Claim("The bar has no band stop", f"none learnt below {edge:.4g}", ours, band_stop > edge)


def _embedded(scores: xr.Dataset) -> Iterator[Claim]:
    covered = scores["coverage"].sel(model="embedded", level=0.95)
    mean, least = float(covered.mean()), float(covered.min())
    yield Claim("The embedded 95 % band covers", "90 to 98 % on average", f"{mean:.1%}", 0.9 <= mean <= 0.98)
    yield Claim("It does so for every packet", "75 % at least", f"{least:.1%}", least >= 0.75)
    crps = scores["crps"]
    ours, papers = (float(crps.sel(model=model).mean()) for model in ("embedded", "predictive"))
    yield Claim(
        "It is not bought with width",
        "mean CRPS no worse than PP's",
        f"{ours:.3f} against {papers:.3f}",
        ours <= papers,
    )
    if "dns_ensemble" in crps["model"]:
        late = crps.isel(time=-1, omega=slice(1, -1))
        for packet in (late.sel(omega=omega) for omega in late["omega"]):
            where = f"w = {packet['omega']:.3g}, t = {packet['time']:.3g}"
            gain, ratio = (
                float(packet.sel(model="embedded") / packet.sel(model=m))
                for m in ("predictive", "dns_ensemble")
            )
            yield Claim(
                f"Its CRPS beats PP's at {where}",
                "35 % lower at least",
                f"{1 - gain:.0%} lower",
                gain <= 0.65,
            )
            yield Claim(
                f"It nears the limit at {where}",
                "within 1.25 times the DNS ensemble's",
                f"{ratio:.2f}",
                ratio <= 1.25,
            )
