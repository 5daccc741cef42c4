"""Phase 1, the deterministic fit and the mode as datasets."""

from collections.abc import Mapping

import xarray as xr

from bnor.paper.fit.lcurve import STRENGTHS, LCurve
from bnor.paper.fit.optimise import Minimum
from bnor.paper.fit.phase1 import Phase1
from bnor.paper.fit.regression import Regression
from bnor.paper.kernel import KernelSpace
from bnor.paper.store.cases import CASES
from bnor.support.form import Form, as_attributes
from bnor.support.netcdf import labelled, read, stacked

SPACE = Form(KernelSpace)
MINIMUM = Form(
    Minimum,
    point=("parameter", "free coordinates of the kernel, then log sigma if it was fitted"),
    factor=("parameter axis", "square root of the inverse Hessian"),
    converged=("", "whether the search settled"),
)
_PHASE1 = Form(
    Phase1,
    apart=["curves"],
    C1=("m", "coefficients from step 1a"),
    C2=("m", "coefficients from step 1b, the prior's mean"),
    C3=("m", "coefficients from step 1c"),
    sigma1=("", "noise scale at C1"),
    sigma2=("", "noise scale at C2"),
    lambda_1a=("", "ridge strength chosen in step 1a"),
    lambda_1c=("", "ridge strength chosen in step 1c"),
    lambda1=("", "strength of the prior in step 1b"),
    lambda2=("", "strength of the prior in the posterior"),
    factor=("free axis", "square root of step 1b's inverse Hessian"),
)
_L_CURVE = Form(
    LCurve,
    loss=("strength", "step-by-step loss"),
    penalty=("strength", "squared distance from the ridge's centre"),
    stable=("strength", "whether the kernel is stable"),
)


def phase1_dataset(space: KernelSpace, result: Phase1) -> xr.Dataset:
    curves = stacked(map(_L_CURVE.dataset, result.curves), ("step", ["1a", "1c"], "step of Algorithm 1"))
    bends = labelled(
        strength=("strength", STRENGTHS, "ridge strength"),
        bend=("step strength", [curve.curvature for curve in result.curves], "curvature of the L-curve"),
    )
    return _PHASE1.dataset(result).assign(curves).assign(bends).assign_attrs(as_attributes(space))


def phase1_of(dataset: xr.Dataset) -> Phase1:
    curves = tuple(_L_CURVE.restore(dataset.sel(step=step)) for step in ("1a", "1c"))
    return _PHASE1.restore(dataset, curves=curves)


def minimum_dataset(space: KernelSpace, found: Minimum) -> xr.Dataset:
    free = found.point[: space.directions.shape[1]]
    kernel = labelled(
        as_attributes(space), coefficients=("m", space.coefficients(free), "Bernstein coefficients")
    )
    return kernel.assign(MINIMUM.dataset(found))


def read_phase1(files: Mapping[str, str]) -> tuple[Regression, Phase1]:
    stored = read(files["phase1"])
    cases = CASES.restore(read(files["training"]))
    return Regression(cases, SPACE.restore(stored)), phase1_of(stored)
