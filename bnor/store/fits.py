"""Phase 1, the deterministic fit and the mode as datasets."""

from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from bnor.paper.fit.lcurve import STRENGTHS, LCurve
from bnor.paper.fit.optimise import Minimum
from bnor.paper.fit.phase1 import Phase1
from bnor.paper.kernel import KernelSpace
from bnor.store.atomic import PathLike
from bnor.store.netcdf import as_attributes, from_attributes, labelled, read


def phase1_dataset(space: KernelSpace, result: Phase1) -> xr.Dataset:
    curves = result.curves
    return labelled(
        as_attributes(space),
        C1=("m", result.C1, "coefficients from step 1a"),
        C2=("m", result.C2, "coefficients from step 1b, the prior's mean"),
        C3=("m", result.C3, "coefficients from step 1c"),
        sigma1=("", result.sigma1, "noise scale at C1"),
        sigma2=("", result.sigma2, "noise scale at C2"),
        lambda_1a=("", result.lambda_1a, "ridge strength chosen in step 1a"),
        lambda_1c=("", result.lambda_1c, "ridge strength chosen in step 1c"),
        lambda1=("", result.lambda1, "strength of the prior in step 1b"),
        lambda2=("", result.lambda2, "strength of the prior in the posterior"),
        factor=("free axis", result.factor, "square root of step 1b's inverse Hessian"),
        step=("step", ["1a", "1c"], "step of Algorithm 1"),
        strength=("strength", STRENGTHS, "ridge strength"),
        loss=("step strength", [curve.loss for curve in curves], "step-by-step loss"),
        penalty=(
            "step strength",
            [curve.penalty for curve in curves],
            "squared distance from the ridge's centre",
        ),
        bend=("step strength", [curve.curvature for curve in curves], "curvature of the L-curve"),
        stable=("step strength", [curve.stable for curve in curves], "whether the kernel is stable"),
    )


def read_phase1(path: PathLike) -> tuple[KernelSpace, Phase1]:
    stored = read(path)
    values: dict[str, Any] = {f.name: stored[f.name].values[()] for f in fields(Phase1) if f.name in stored}
    first, last = (
        LCurve(*(stored[key].values[step] for key in ("loss", "penalty", "stable"))) for step in (0, 1)
    )
    return from_attributes(KernelSpace, stored.attrs), Phase1(**values, curves=(first, last))


def minimum_dataset(space: KernelSpace, found: Minimum) -> xr.Dataset:
    free = found.point[: space.directions.shape[1]]
    return labelled(
        as_attributes(space),
        coefficients=("m", space.coefficients(free), "Bernstein coefficients"),
        point=("parameter", found.point, "free coordinates of the kernel, then log sigma if it was fitted"),
        factor=("parameter axis", found.factor, "square root of the inverse Hessian"),
        converged=("", found.converged, "whether the search settled"),
    )


def minimum_of(dataset: xr.Dataset) -> Minimum:
    return Minimum(np.asarray(dataset["point"]), np.asarray(dataset["factor"]), bool(dataset["converged"]))
