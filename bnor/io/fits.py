"""Phase 1, the deterministic fit and the mode as datasets."""

from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from bnor.fit.density import LogPosterior
from bnor.fit.lcurve import STRENGTHS, LCurve
from bnor.fit.optimise import Minimum
from bnor.fit.phase1 import Phase1
from bnor.fit.regression import Regression
from bnor.io.atomic import PathLike
from bnor.io.cases import read_cases
from bnor.io.netcdf import as_attributes, from_attributes, labelled, read
from bnor.model.kernel import KernelSpace


def phase1_dataset(space: KernelSpace, result: Phase1, curves: list[LCurve]) -> xr.Dataset:
    return labelled(
        as_attributes(space),
        C1=("m", space.coefficients(result.c1), "coefficients from step 1a"),
        C2=("m", space.coefficients(result.c2), "coefficients from step 1b, the prior's mean"),
        C3=("m", space.coefficients(result.c3), "coefficients from step 1c"),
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


def read_density(training: PathLike, phase1: PathLike) -> LogPosterior:
    stored = read(phase1)
    space = from_attributes(KernelSpace, stored.attrs)
    values: dict[str, Any] = {f.name: stored[f.name].values[()] for f in fields(Phase1) if f.name in stored}
    kernels: dict[str, Any] = {f"c{step}": space.free(stored[f"C{step}"].values) for step in (1, 2, 3)}
    return LogPosterior(Regression(read_cases(training)[0], space), Phase1(**values, **kernels))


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
