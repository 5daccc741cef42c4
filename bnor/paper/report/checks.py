"""What a study asks of a simulated bar, beyond the checks that come with every fit."""

import numpy as np
import xarray as xr

from bnor.support.checks import Check, checks_from_json, judged
from bnor.ways.results import Results

_CLEAR_OF_THE_EDGE = 0.84  # of the band edge. Above it, part of a probe's spectrum is stopped.
_GAIN = 0.65  # CRPS over PP's: a third less error is worth an ensemble's cost
_NEAR_THE_BEST = 1.25  # CRPS over the DNS ensemble's, which no forecast can beat
_FINER_DNS = "Shorten dns_dt."
_MORE_CALIBRATION = (
    "The embedded bands are miscalibrated here: raise the counts under embedded, or add calibration_times."
)


def checks_of(results: Results) -> dict[str, Check]:
    checks = checks_from_json(results["posterior/posterior"].attrs["checks"])
    if "dns" in results:
        checks |= dns_checks(results["dns"])
    if "scores" in results:
        checks |= embedded_checks(results["scores"])
    return checks


def dns_checks(dns: xr.Dataset) -> dict[str, Check]:
    checks = {}
    error = float(dns["error"])
    figures = f"The DNS is {error:.3%} from the exact solution (limit 0.5%)."
    checks["dns_accuracy"] = judged(error < 0.005, figures, _FINER_DNS)

    drift = float(dns["energy_error"])
    figures = f"Its energy equals the end's work to {drift:.1e} (limit 1e-6)."
    checks["dns_energy"] = judged(drift < 1e-6, figures, _FINER_DNS)

    probes = dns.sel(omega=slice(0, _CLEAR_OF_THE_EDGE * float(dns["stop_band"][0])))
    if probes.sizes["omega"] and not dns.attrs["disorder"]:
        gap = float(np.abs(probes["group_velocity"] / probes["exact_velocity"] - 1).max())
        figures = (
            f"Its packets' speeds are {gap:.2%} from Bloch's up to w = {probes['omega'][-1]:.3g} (limit 2%)."
        )
        checks["dns_group_velocity"] = judged(gap < 0.02, figures, "Raise packet_width or probe_distance.")
    return checks


def embedded_checks(scores: xr.Dataset) -> dict[str, Check]:
    checks = {}
    covered = scores["coverage"].sel(model="embedded", level=0.95)
    mean = float(covered.mean())
    least = float(covered.min())
    figures = f"The embedded 95% band covers {mean:.2%} on average (90 to 98% wanted), and {least:.1%} at least (75%)."
    checks["embedded_coverage"] = judged(0.9 <= mean <= 0.98 and least >= 0.75, figures, _MORE_CALIBRATION)

    ours = scores["crps"].sel(model="embedded")
    papers = scores["crps"].sel(model="predictive")
    losing = ours.where(ours > papers).to_series().dropna().index
    figures = f"Its mean CRPS is {ours.mean():.3f}, against PP's {papers.mean():.3f}."
    if len(losing):
        figures += f" It loses to PP at (w, t) = {', '.join(f'({w:.3g}, {t:.3g})' for w, t in losing)}."
    checks["embedded_crps"] = judged(ours.mean() <= papers.mean(), figures, _MORE_CALIBRATION)

    if "dns_ensemble" in scores["model"]:
        best = scores["crps"].sel(model="dns_ensemble")
        checks |= _gain((ours / papers).isel(time=-1), (best / papers).isel(time=-1))

        ratio = (ours / best).isel(time=-1)
        figures = f"Over the DNS ensemble's it is {_by_packet(ratio)} ({_NEAR_THE_BEST} at most wanted)."
        checks["embedded_limit"] = judged(ratio.max() <= _NEAR_THE_BEST, figures, _MORE_CALIBRATION)
    return checks


def _gain(ours: xr.DataArray, best: xr.DataArray) -> dict[str, Check]:
    """Both are a CRPS over PP's, by packet. No gain is asked for that the best possible forecast lacks."""
    attainable = (best <= _GAIN).values
    if not attainable.any():
        return {}
    figures = (
        f"At the last time its CRPS over PP's is {_by_packet(ours[attainable])} ({_GAIN} at most wanted)."
    )
    if not attainable.all():
        figures += (
            f" It is {_by_packet(ours[~attainable])}, where that is not asked, "
            f"since the DNS ensemble itself has {_by_packet(best[~attainable])}."
        )
    return {"embedded_gain": judged(ours[attainable].max() <= _GAIN, figures, _MORE_CALIBRATION)}


def _by_packet(values: xr.DataArray) -> str:
    return ", ".join(f"{value:.2f} at w = {omega:.3g}" for omega, value in values.to_series().items())
