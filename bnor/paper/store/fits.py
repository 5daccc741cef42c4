"""Phase 1, the deterministic fit and the mode as datasets."""

from collections.abc import Mapping

import xarray as xr

from bnor.paper.fit.lcurve import STRENGTHS, LCurve
from bnor.paper.fit.optimise import Minimum
from bnor.paper.fit.phase1 import Phase1
from bnor.paper.fit.regression import Regression
from bnor.paper.kernel import KernelSpace
from bnor.paper.store.cases import CASES
from bnor.support.form import Attribute, ByCaller, Form, Variable
from bnor.support.netcdf import labelled, read, stacked

SPACE = Form(
    KernelSpace,
    horizon=Attribute("horizon"),
    degree=Attribute("degree"),
    dx=Attribute("dx"),
    dt=Attribute("dt"),
    density=Attribute("density"),
    wave_speed=Attribute("wave_speed", optional=True),
    curvature=Attribute("curvature", optional=True),
    length_unit=Attribute("length_unit"),
    time_unit=Attribute("time_unit"),
)
MINIMUM = Form(
    Minimum,
    point=Variable("point", "parameter", "free coordinates of the kernel, then log sigma if it was fitted"),
    factor=Variable("factor", "parameter axis", "square root of the inverse Hessian"),
    converged=Variable("converged", "", "whether the search settled"),
)
_PHASE1 = Form(
    Phase1,
    C1=Variable("C1", "m", "coefficients from step 1a"),
    C2=Variable("C2", "m", "coefficients from step 1b, the prior's mean"),
    C3=Variable("C3", "m", "coefficients from step 1c"),
    sigma1=Variable("sigma1", "", "noise scale at C1"),
    sigma2=Variable("sigma2", "", "noise scale at C2"),
    lambda_1a=Variable("lambda_1a", "", "ridge strength chosen in step 1a"),
    lambda_1c=Variable("lambda_1c", "", "ridge strength chosen in step 1c"),
    lambda1=Variable("lambda1", "", "strength of the prior in step 1b"),
    lambda2=Variable("lambda2", "", "strength of the prior in the posterior"),
    factor=Variable("factor", "free axis", "square root of step 1b's inverse Hessian"),
    curves=ByCaller(),
)
_L_CURVE = Form(
    LCurve,
    loss=Variable("loss", "strength", "step-by-step loss"),
    penalty=Variable("penalty", "strength", "squared distance from the ridge's centre"),
    stable=Variable("stable", "strength", "whether the kernel is stable"),
)


def phase1_dataset(space: KernelSpace, result: Phase1) -> xr.Dataset:
    curves = stacked(map(_L_CURVE.dataset, result.curves), ("step", ["1a", "1c"], "step of Algorithm 1"))
    bends = labelled(
        strength=("strength", STRENGTHS, "ridge strength"),
        bend=("step strength", [curve.curvature for curve in result.curves], "curvature of the L-curve"),
    )
    return _PHASE1.dataset(result).assign(curves).assign(bends).assign_attrs(SPACE.attributes(space))


def phase1_of(dataset: xr.Dataset) -> Phase1:
    curves = tuple(_L_CURVE.restore(dataset.sel(step=step)) for step in ("1a", "1c"))
    return _PHASE1.restore(dataset, curves=curves)


def minimum_dataset(space: KernelSpace, found: Minimum) -> xr.Dataset:
    free = found.point[: space.directions.shape[1]]
    kernel = labelled(
        SPACE.attributes(space), coefficients=("m", space.coefficients(free), "Bernstein coefficients")
    )
    return kernel.assign(MINIMUM.dataset(found))


def read_phase1(files: Mapping[str, str]) -> tuple[Regression, Phase1]:
    stored = read(files["phase1"])
    cases = CASES.restore(read(files["training"]))
    return Regression(cases, SPACE.restore(stored)), phase1_of(stored)
