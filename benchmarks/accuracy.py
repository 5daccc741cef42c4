"""What the short cuts cost in accuracy: linear bands, data-free ends, and noisy data."""

from dataclasses import replace

import numpy as np

from benchmarks.common import Figures, with_noise
from bnor._util.arrays import QUANTILES, relative_error
from bnor._util.optimise import Minimum
from bnor.cases import Cases
from bnor.data import DataBar
from bnor.design import SimulatedBar
from bnor.dns import packet_drives, wave_packets
from bnor.kernel import band_stop
from bnor.loading import data_free_problem, driven
from bnor.posterior import Draws, fit_kernel, split
from bnor.predict import predict
from bnor.solver import problem_from_rest, solve

_DIRECT_SOLVES = 1000


def bands_and_ends(bar: SimulatedBar, mode: Minimum) -> Figures:
    space, material = bar.space, bar.rig.cell
    points = (
        mode.point
        + np.random.default_rng(0).standard_normal((_DIRECT_SOLVES, len(mode.point))) @ mode.factor.T
    )
    free, log_sigma = split(points)
    draws = Draws(space, space.coefficients(free), log_sigma)
    packets = wave_packets(bar.rig, bar.packets, space.reach)
    levels, figures = space.levels(packets.time), {}
    for packet, drive in enumerate(packet_drives(bar.rig, bar.packets)):
        name, given = (
            f"w{packets.omega[packet]:g}",
            problem_from_rest(len(packets.x), packets.collars[packet]),
        )
        prediction, direct = (
            predict(draws, given, levels),
            solve(given, space.stencil(draws.coefficients), levels)[0],
        )
        figures[f"band_deviation_error_{name}"] = relative_error(
            prediction.deviations["push_forward"], direct.std(axis=0)
        ).max()
        edges = prediction.bands()["push_forward"][[1, -2], -1]
        exact = np.quantile(direct[:, -1], QUANTILES[[1, -2]], axis=0)
        figures[f"band_edge_error_{name}"] = np.abs(edges - exact).max() / np.ptp(exact, axis=0).max()

        loading = replace(driven(drive, len(packets.x), levels[-1], space.dt), smooth=False)
        knowledge = {"bloch": material, "mirror_with_layers": replace(material, disorder=0.1), "mirror": None}
        ends = {
            key: data_free_problem(space, draws.mean, known, loading, key == "bloch")
            for key, known in knowledge.items()
        }
        reflection = np.zeros_like(ends["mirror"].collars)
        reflection[:, 0] = np.outer(loading.end, np.full(space.reach + 1, 2))
        for key, problem in (
            ends | {"reflection": replace(ends["mirror"], collars=reflection), "dns_collar": given}
        ).items():
            errors = relative_error(
                solve(problem, space.stencil(draws.mean[None]), levels)[0][0], packets.displacement[packet]
            )
            figures |= {
                f"end_error_{key}_{name}_t{t:g}": e for t, e in zip(packets.time, errors, strict=True)
            }
    return figures


def noise(bar: SimulatedBar, cases: Cases) -> Figures:
    """The band stop's error, without constraints, when each case has noise of a share of its RMS."""
    space, figures = DataBar(data=["simulated"], horizon=bar.space.horizon).kernel_space(cases), {}
    for percent in (0, 1, 5):
        stop = band_stop(space, fit_kernel(with_noise(cases, percent / 100), space).coefficients)
        figures[f"band_stop_error_noise_{percent}"] = stop / bar.rig.cell.stop_band[0] - 1
    return figures
