"""The lattice model against transfer matrices, the paper's kernel and the DNS."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import bnor
from benchmarks.common import Figures, periodic_bar, timed
from bnor.dns.characteristics import simulate
from bnor.dns.experiments import build_bar
from bnor.dns.loadings import BodyForce, wave_packet
from bnor.media.cell import PAPER_CELL, Cell
from bnor.media.stack import Stack
from bnor.support.arrays import Array, relative_error

_FREQUENCIES = (1, 1.3, 2, 2.6, 3.3, 3.9)


def cells() -> dict[str, Cell]:
    two = Cell.of_two_materials
    return {
        **{f"contrast {c}": two((c, 1), (1, 1), 0.2) for c in (1.3, 4, 50, 1000)},
        **{f"fraction {f}": two((4, 1), (1, 1), 0.2, 0, f) for f in (0.1, 0.3, 0.9)},
        "thin glue": two((200e9, 4e9), (7850, 1200), 0.001, 0, 0.1),
        "rubber": two((70e9, 0.8e6), (2700, 1300), 0.005),
        "nearly matched": two((2, 1), (1, 1.5), 0.2),
        "matched to 1 %": two((2, 1), (1, 1.96), 0.2),
        "three layers": Cell((0.1, 0.2, 0.15), (1, 0.3, 5), (1, 2, 1.5)),
        "four layers": Cell((0.1, 0.07, 0.15, 0.08), (1, 0.4, 2, 0.7), (1, 1.3, 0.8, 2)),
    }


def lattice_of(cell: Cell) -> Any:
    layers = [
        dict(zip(("width", "modulus", "density"), row, strict=True))
        for row in zip(cell.widths, cell.moduli, cell.densities, strict=True)
    ]
    return bnor.fit(layers=layers, model="lattice")


def driven_errors(
    model: Any,
    cell: Cell,
    drive: Callable[[Array], Array],
    length: float,
    times: list[float],
    far_end: str = "held",
) -> tuple[Array, Array]:
    """The true errors, and those that the model states."""
    wave = model.predict((0, length), times, end_velocity=drive, far_end=far_end, members=0)
    bar = Stack.of_cells(cell, length, far_end == "free")
    exact = bar.displacement(drive, wave["time"].values, wave["x"].values, highest=12 * cell.stop_band[0])
    return relative_error(wave["mean"].values, exact), wave["error"].values


def _packets(model: Any) -> Figures:
    figures: Figures = {}
    for omega in _FREQUENCIES:
        errors = partial(driven_errors, model, PAPER_CELL, wave_packet(omega, 5))
        early, late = errors(72, [20, 100])[0]
        found = {
            "t20": early,
            "t100": late,
            "held_echo": errors(20, [70])[0][0],
            "free_echo": errors(20, [70], "free")[0][0],
        }
        figures |= {key: max(value, figures.get(key, 0)) for key, value in found.items()}
    return {f"lattice_worst_error_{key}": value for key, value in figures.items()}


def _loads(models: dict[str, Any]) -> Figures:
    """Against the DNS. An initial velocity is a short blow to it, and an initial displacement a force let go."""
    layout, figures = build_bar(periodic_bar().rig, 20), {}
    source = BodyForce(lambda x: np.exp(-((x - 2) ** 2)), lambda t: (t - 5) * np.exp(-((t - 5) ** 2) / 2))
    blow = BodyForce(source.shape, lambda t: (t < layout.dt) / layout.dt)
    times = np.array([8.0, 20, 50])
    for name, model in models.items():
        predict = partial(model.predict, (-20, 20), times, members=0)
        waves = {
            "force": predict(force=lambda x, t: source.shape(x) * source.pulse(t)),
            "velocity": predict(initial_velocity=source.shape),
            "displacement": predict(initial_displacement=source.shape),
        }
        x, half = waves["force"]["x"].values, layout.dt / 2
        before, after = (simulate(layout, blow, times + half + shift, x) for shift in (-half, half))
        truths = {
            "force": simulate(layout, source, times, x),
            "velocity": (before + after) / 2,
            "displacement": (after - before) / layout.dt,
        }
        for load, wave in waves.items():
            figures[f"{name}_error_{load}"] = relative_error(wave["mean"].values, truths[load]).max()
            if "error" in wave:
                figures[f"{name}_stated_error_{load}"] = float(wave["error"].max())
    return figures


def _speed(models: dict[str, Any]) -> Figures:
    """One packet on the paper's validation bar, at t = 20 and 100."""
    rig, drive, times, span = periodic_bar().rig, wave_packet(3.9, 5), np.array([20.0, 100]), (-133.2, 133.2)
    x = models["lattice"].predict(span, times, end_velocity=drive)["x"].values
    exact = Stack.of_cells(PAPER_CELL, 266.4).displacement(drive, times, x - x[0], highest=20)

    def dns(step: float) -> Array:
        return simulate(build_bar(replace(rig, dns_dt=step), 133.2), drive, times, x)

    work = {
        name: partial(model.predict, span, times, end_velocity=drive, members=0)
        for name, model in models.items()
    }
    errors = {
        step: relative_error(dns(step), exact).max() for step in (0.2, 0.1, 0.05, 0.025, 0.01, 0.005, 0.0025)
    }
    ours = relative_error(work["lattice"]()["mean"].values, exact).max()
    steps = {
        name: max((s for s in errors if errors[s] <= wanted), default=min(errors))
        for name, wanted in (("dns_as_accurate", ours), ("dns_to_1_percent", 0.01))
    }
    work |= {name: partial(dns, step) for name, step in (steps | {"dns": rig.dns_dt}).items()}
    seconds = dict(
        zip(
            work, np.median([[timed(job)[1] for job in work.values()] for _ in range(9)], axis=0), strict=True
        )
    )
    return (
        {f"prediction_ms_{name}": 1000 * value for name, value in seconds.items()}
        | {
            f"lattice_speedup_over_{name}": seconds[name] / seconds["lattice"]
            for name in work
            if name != "lattice"
        }
        | {
            "lattice_error_timed": ours,
            "dns_error_timed": errors[rig.dns_dt if rig.dns_dt in errors else 0.01],
        }
        | {
            f"{name}_{what}": value
            for name, step in steps.items()
            for what, value in (("step", step), ("error", errors[step]))
        }
    )


def measure() -> Figures:
    with warnings.catch_warnings(action="ignore"):
        lattice, seconds = timed(lambda: lattice_of(PAPER_CELL))
        paper = bnor.fit(
            moduli=[1, 0.25],
            densities=[1, 1],
            layer_size=0.2,
            embedded={"enabled": False},
            mcmc={"steps": 40_000},
            progress=False,
        )
        stops = [abs(lattice_of(cell).band_stop / cell.stop_band[0] - 1) for cell in cells().values()]
        models = {"lattice": lattice, "paper": paper}
        return (
            {"lattice_fit_seconds": seconds, "lattice_worst_band_stop_error": max(stops)}
            | _packets(lattice)
            | _loads(models)
            | _speed(models)
        )
