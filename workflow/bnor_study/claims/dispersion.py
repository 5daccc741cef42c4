"""Claims about the band stop and the group velocity."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bnor._util.arrays import Array
from bnor.design import PAPER_CURVATURE
from bnor_study.claims.claim import DISPERSION, Claim
from bnor_study.results import Results

_PAPER_RANDOM_STOP = 3.0
_NEAR = 0.15  # a random bar has no sharp band stop, and our probes lie 8 % apart there
TOLERANCE = 0.01  # for a number that Bloch's theory gives
_MATCHES = 0.05  # of the long-wave speed. Probes measure it to about 1 %.
_ALIKE = 0.03  # between two bars' probes


def periodic_dns_claims(results: Results) -> Iterator[Claim]:
    """Yield the claim on R, the curvature of the group velocity at zero frequency."""
    exact = float(results["dns"]["curvature"])
    holds = abs(PAPER_CURVATURE / exact - 1) < TOLERANCE
    yield Claim(f"R = {PAPER_CURVATURE}", f"within {TOLERANCE:.0%} of Bloch's", f"{exact:.6f}", holds)


def periodic_dispersion_claims(results: Results) -> Iterator[Claim]:
    """Yield the claims on the kernel's band stop and group velocity."""
    edge = float(results["dns"]["stop_band"][0])
    stop = _band_stop(results)
    holds = abs(stop / edge - 1) < TOLERANCE
    yield Claim(
        "The band stop is captured", f"within {TOLERANCE:.0%} of {edge:.4f}", f"{stop:.4f}", holds, DISPERSION
    )

    statement = "Group velocity matches the DNS at low frequency"
    test = f"within {_MATCHES:.0%} up to half the band stop"
    if len(low := _velocity_errors(results, 0, 0.5)):
        yield Claim(statement, test, f"{low.max():.1%}", low.max() < _MATCHES, DISPERSION)
    else:
        yield Claim(statement, test, "no probe", None)

    bnors, nors = (_velocity_errors(results, 0.8, 1, curve) for curve in ("mean", "nor"))
    if len(bnors):
        statement = "Near the band stop BNOR's group velocity beats NOR's"
        ours = f"{bnors.mean():.2%} against {nors.mean():.2%}"
        yield Claim(
            statement, "smaller mean error above 0.8 of it", ours, bnors.mean() < nors.mean(), DISPERSION
        )


def random_dns_claims(results: Results, periodic: Results | None) -> Iterator[Claim]:
    """Yield the claims on the DNS's band stop and speeds. Two of them need the `periodic` bar."""
    speeds = results["dns"]["group_velocity"]
    own = _all_lost_from(speeds)
    holds = abs(own / _PAPER_RANDOM_STOP - 1) < _NEAR
    test = f"the frequency from which no packet travels is within {_NEAR:.0%} of 3"
    yield Claim("The DNS has a band stop near 3", test, f"{own:.2f}", holds)

    if periodic is None:
        yield Claim("Comparisons with the periodic bar", "both bars in the study", "one bar", None)
        return
    test = "the DNS's below the periodic bar's, by the same rule"
    other = _all_lost_from(periodic["dns"]["group_velocity"])
    yield Claim("Disorder lowers the band stop", test, f"{own:.2f} against {other:.2f}", own < other)

    ratio = speeds / periodic["dns"]["group_velocity"]
    gap = float(abs(ratio - 1).where(ratio["omega"] <= 1.5).max())
    test = f"DNS speeds within {_ALIKE:.0%} up to w = 1.5"
    yield Claim("Long waves travel alike in both bars", test, f"{gap:.1%}", gap < _ALIKE)


def random_dispersion_claims(results: Results) -> Iterator[Claim]:
    """Yield the claim on the kernel's band stop."""
    measured = _all_lost_from(results["dns"]["group_velocity"])
    stop = _band_stop(results)
    holds = abs(stop / measured - 1) < _NEAR
    ours = f"{stop:.2f} against {measured:.2f}"
    yield Claim("The kernel finds the DNS's band stop", f"within {_NEAR:.0%} of it", ours, holds, DISPERSION)


def _band_stop(results: Results) -> float:
    return float(results["curves/properties"]["band_stop"])


def _all_lost_from(speeds: xr.DataArray) -> float:
    """Return the lowest probe's frequency from which on none travels, or NaN if the highest one travels."""
    omega = speeds["omega"].values
    highest_travelling = omega[speeds.values > 0].max(initial=0)
    return float(min(omega[omega > highest_travelling], default=np.nan))


def _velocity_errors(results: Results, low: float, high: float, curve: str = "mean") -> Array:
    """Return a kernel's group velocity minus the DNS's, over c0, at the probes from `low` to `high` band stops."""
    dns = results["dns"]
    edge = float(dns["stop_band"][0])
    measured = dns["group_velocity"].sel(omega=slice(low * edge, high * edge))
    velocity = results["curves/group_velocity"]
    modelled = np.interp(measured["omega"], velocity["omega"], velocity[curve])
    return np.abs(modelled - measured.values) / dns.attrs["wave_speed"]
