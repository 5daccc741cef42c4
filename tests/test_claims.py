"""Every claim holds on results that are as the paper says, and fails on results that contradict it."""

import numpy as np
import pytest
import xarray as xr

from bnor.paper.report.checks import dns_checks, embedded_checks
from bnor.support.bands import QUANTILES
from bnor.ways.results import Results
from bnor_study.claims import paper_claims

X = np.arange(400.0)
AS_PRINTED = {
    "rhat": 1.0,
    "lowest": -1,
    "gap": 0,
    "stable": True,
    "curve_width": 1e-3,
    "wave_error": 0.02,
    "source_error": 0.2,
    "source_pp": 1e-3,
    "curvature": -0.006135,
    "stop": 4.2,
    "low_speed": 1,
    "near_speed": 1,
    "pfp": 1e-4,
    "leak": 0,
    "errors": [[0.1, 0.1], [0.1, 0.9], [0.1, 0.1]],
    "pp": [[1, 1], [1, 0.01], [1, 1]],
    "log_sigma": -5,
    "lost_from": 4.25,
}
RANDOM = {
    "stop": 3,
    "log_sigma": -4,
    "lost_from": 3,
    "errors": [[0.1, 0.1], [0.1, 0.5], [0.5, 0.9], [0.5, 0.5]],
    "pp": np.ones((4, 2)),
}


def fields(truth, errors, pfp, pp):
    mean = truth * (1 + errors)
    side = xr.DataArray(np.sign(QUANTILES - 0.5), {"quantile": QUANTILES})
    bands = xr.concat(
        [mean + side * pfp, mean + side * pp], xr.Variable("model", ["push_forward", "predictive"])
    )
    return xr.Dataset({"dns": truth, "mean": mean, "bands": bands}, attrs={"collar": 10})


def results(name, **changes):
    s = AS_PRINTED | (RANDOM if name == "random" else {}) | changes
    omega = [2, 3.9, 5] if name == "periodic" else [1, 2, 3, 4]
    grid = {"omega": omega, "time": [20, 100]}
    truth = xr.DataArray(np.tile(np.sin(X), (len(omega), 2, 1)), grid | {"x": X})
    truth[-1, :, 60:] *= s["leak"]
    packets = fields(truth, xr.DataArray(s["errors"], grid), s["pfp"], xr.DataArray(s["pp"], grid))
    shown = xr.DataArray(np.tile(np.sin(X), (2, 1, 1)), dims=("case", "time", "x"))
    examples = fields(shown, 0.1, 0, xr.DataArray([s["source_pp"], 1], dims="case"))
    examples = examples.assign(
        training_error=("n", [s["source_error"], s["wave_error"]]), forced=("n", [True, False])
    )

    def curve(axis, points, mean, nor):
        bands = np.add.outer(s["curve_width"] * QUANTILES, mean)
        return xr.Dataset(
            {"mean": (axis, mean), "nor": (axis, nor), "bands": (("quantile", axis), bands)},
            {axis: points, "quantile": QUANTILES},
        )

    probes, kernel = np.arange(1, 5, 0.25), np.linspace(1, s["lowest"], 12)
    speeds = np.where(probes < 2.5, s["low_speed"], s["near_speed"]) * 1.0
    measured = (probes < s["lost_from"]) * s.get("dns_speed", 1.0)
    datasets = {
        "posterior/posterior": xr.Dataset({"log_sigma": s["log_sigma"]}, attrs={"dx": 0.05}),
        "posterior/diagnostics": xr.Dataset(
            {"walk_acceptance": 0.3, "rhat": 1.0, "whitened_rhat": s["rhat"], "multivariate_ess": 9000},
            attrs={"steps_per_draw": 100, "steps_kept": 1e6 + 2e5},
        ),
        "curves/kernel": curve("xi", np.linspace(0.1, 1.2, 12), kernel, kernel - s["gap"]),
        "curves/dispersion": curve("k", probes, probes, probes),
        "curves/group_velocity": curve("omega", probes, speeds, np.full(len(probes), 0.9)),
        "curves/properties": xr.Dataset({"stable": True, "nor_stable": s["stable"], "band_stop": s["stop"]}),
        "examples": examples,
        "validation": packets,
        "dns": xr.Dataset(
            {
                "group_velocity": ("omega", measured),
                "curvature": s["curvature"],
                "stop_band": ("edge", [4.2053, 6]),
            },
            {"omega": probes},
            {"wave_speed": 1},
        ),
    }
    return Results(name, datasets)


def verdicts(name, **changes):
    return {
        claim.statement: claim.verdict
        for claim in paper_claims(results(name, **changes), results("periodic"))
    }


BOTH = {
    "The chain mixes": {"rhat": 1.1},
    "Both models are stable": {"stable": False},
    "Uncertainty in kernel": {"curve_width": 0.1},
    "Training plane waves": {"wave_error": 0.15},
    "The source, unlike": {"source_error": 0.01},
    "PP misses the source": {"source_pp": 1},
    "PFP bands": {"pfp": 0.03},
    "The two kernels": {"gap": 0.3},
}
CONTRADICTIONS = {
    "periodic": BOTH
    | {
        "BNOR's and NOR's": {"lowest": 0.1},
        "R = ": {"curvature": -0.0057},
        "The band stop is captured": {"stop": 4.1},
        "Group velocity matches": {"low_speed": 0.9},
        "Near the band stop": {"near_speed": 0.8},
        "w = 2 agrees": {"errors": [[0.1, 0.3]] * 3},
        "w = 3.9 lies": {"pp": [[1, 1], [0.01, 0.01], [1, 1]]},
        "w = 3.9 leaves": {"pp": np.ones((3, 2))},
        "w = 5 hardly": {"leak": 0.5},
        "PP covers the DNS": {"pp": [[1, 0.01]] * 3},
    },
    "random": BOTH
    | {
        "The DNS has a band stop": {"lost_from": 4},
        "The kernel finds": {"stop": 3.74, "lost_from": 4},
        "Disorder lowers": {"stop": 4.3},
        "Disorder raises": {"log_sigma": -6},
        "Long waves": {"dns_speed": 0.9},
        "w = 1 and 2": {"errors": np.full((4, 2), 0.3)},
        "w = 3 and 4": {"errors": np.full((4, 2), 0.1)},
        "w = 1 differs": {"errors": np.full((4, 2), 0.46)},
        "w = 2, 3 and 4": {"errors": np.full((4, 2), 0.1)},
        "w = 4 hardly": {"leak": 0.5},
        "The DNS lies inside": {"pp": [[1, 1]] * 3 + [[1, 0.01]]},
    },
}


@pytest.mark.parametrize("name", CONTRADICTIONS)
def test_every_verdict_goes_both_ways(name):
    for statement, verdict in verdicts(name).items():
        if statement.startswith(("Acceptance", "ESS")):
            assert verdict == "by construction"
            continue
        [changes] = [
            changes for start, changes in CONTRADICTIONS[name].items() if statement.startswith(start)
        ]
        assert (verdict, verdicts(name, **changes)[statement]) == ("holds", "FAILS"), statement


def test_the_one_packet_that_the_paper_excepts_may_leave_the_band():
    assert "FAILS" not in verdicts("random", pp=[[1, 1], [1, 1], [1, 0.01], [1, 1]]).values()


def failed_checks(covered=0.95, first_crps=0.5, ensemble=0.5, error=0.0, speed=1.0):
    grid = {"model": ["predictive", "embedded", "dns_ensemble"], "omega": [1, 2, 3], "time": [100]}
    crps = xr.DataArray(
        np.reshape([1, 1, 1, first_crps, 0.5, 0.5, first_crps, ensemble, 0.5], (3, 3, 1)), grid
    )
    scores = xr.Dataset({"crps": crps, "coverage": xr.full_like(crps, covered).expand_dims(level=[0.95])})
    dns = xr.Dataset(
        {
            "error": error,
            "energy_error": error,
            "stop_band": ("edge", [4, 6]),
            "group_velocity": ("omega", [speed]),
            "exact_velocity": ("omega", [1]),
        },
        {"omega": [1]},
        {"disorder": 0},
    )
    return {name for name, check in (embedded_checks(scores) | dns_checks(dns)).items() if not check.holds}


def test_our_own_checks_go_both_ways_and_skip_no_packet():
    assert not failed_checks()
    assert failed_checks(covered=0.85) == failed_checks(covered=0.99) == {"embedded_coverage"}
    assert failed_checks(first_crps=1.02) == {"embedded_gain"} and "embedded_crps" in failed_checks(
        first_crps=3
    )
    assert failed_checks(ensemble=0.3) == {"embedded_limit"} and failed_checks(speed=0.9) == {
        "dns_group_velocity"
    }
    assert failed_checks(error=0.01) == {"dns_accuracy", "dns_energy"}
