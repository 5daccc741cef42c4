"""What a study asks of a simulated bar, beyond the checks that come with every fit."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bnor.support.checks import Check, checks_from_json, judged
from bnor_study.report.results import Results

_FINER_DNS = "Shorten dns_dt."
_MORE_CALIBRATION = (
    "The embedded bands are miscalibrated here: raise the counts under embedded, or add calibration_times."
)


def all_checks(results: Results) -> dict[str, Check]:
    checks = dict(results.checks)
    if results.dns is not None:
        checks.update(_simulation(results.dns))
    if results.scores is not None:
        checks.update(_embedded(results.scores))
    if results.lattice is not None and results.comparison is not None:
        own = checks_from_json(results.lattice.attrs["checks"]) | {"validation": _lattice(results.comparison)}
        checks.update({f"lattice_{name}": check for name, check in own.items()})
    return checks


def _lattice(comparison: xr.Dataset) -> Check:
    worst = float(comparison["sweep_error"].sel(kernel="lattice").max())
    figures = (
        f"Packets through the first pass band are at most {worst:.1g} from the exact field (limit 0.01)."
    )
    return judged(
        worst < 0.01, figures, "Make dx a multiple of a sixteenth of the period, and packet_width longer."
    )


def _simulation(dns: xr.Dataset) -> Iterator[tuple[str, Check]]:
    error = float(dns["error"])
    drift = float(dns["energy_error"])
    yield (
        "dns_accuracy",
        judged(error < 0.005, f"The DNS is {error:.3%} from the exact solution (limit 0.5%).", _FINER_DNS),
    )
    yield (
        "dns_energy",
        judged(drift < 1e-6, f"Its energy equals the end's work to {drift:.1e} (limit 1e-6).", _FINER_DNS),
    )
    probes = dns.sel(omega=slice(0, 0.84 * float(dns["stop_band"][0])))
    if probes.sizes["omega"] and not dns.attrs["disorder"]:
        gap = float(np.abs(probes["group_velocity"] / probes["exact_velocity"] - 1).max())
        figures = (
            f"Its packets' speeds are {gap:.2%} from Bloch's up to w = {probes['omega'][-1]:.3g} (limit 2%)."
        )
        yield "dns_group_velocity", judged(gap < 0.02, figures, "Raise packet_width or probe_distance.")


def _embedded(scores: xr.Dataset) -> Iterator[tuple[str, Check]]:
    covered = scores["coverage"].sel(model="embedded", level=0.95)
    mean = float(covered.mean())
    least = float(covered.min())
    figures = f"The embedded 95% band covers {mean:.2%} on average (90 to 98% wanted), and {least:.1%} at least (75%)."
    yield "embedded_coverage", judged(0.9 <= mean <= 0.98 and least >= 0.75, figures, _MORE_CALIBRATION)

    ours, papers = (scores["crps"].sel(model=model) for model in ("embedded", "predictive"))
    losing = ours.where(ours > papers).to_series().dropna().index
    figures = f"Its mean CRPS is {ours.mean():.3f}, against PP's {papers.mean():.3f}."
    if len(losing):
        figures += f" It loses to PP at (w, t) = {', '.join(f'({w:.3g}, {t:.3g})' for w, t in losing)}."
    yield "embedded_crps", judged(ours.mean() <= papers.mean(), figures, _MORE_CALIBRATION)

    if "dns_ensemble" in scores["model"]:
        late = scores["crps"].isel(time=-1)
        gain, ratio = (late.sel(model="embedded") / late.sel(model=m) for m in ("predictive", "dns_ensemble"))
        figures = f"At the last time its CRPS over PP's is {_by_packet(gain)} (0.65 at most wanted)."
        yield (
            "embedded_gain",
            judged(
                gain.max() <= 0.65, figures, "Where it is near 1, the embedded band is no better than PP's."
            ),
        )
        figures = f"Over the DNS ensemble's it is {_by_packet(ratio)} (1.25 at most wanted)."
        yield "embedded_limit", judged(ratio.max() <= 1.25, figures, _MORE_CALIBRATION)


def _by_packet(values: xr.DataArray) -> str:
    return ", ".join(f"{value:.2f} at w = {omega:.3g}" for omega, value in values.to_series().items())
