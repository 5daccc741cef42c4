"""The keys of a bar that is given by `data`, and its row of the registry. data_cases.py fits such a bar."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field

from bnor._util.schema import Degree, Number, Text, setting
from bnor._util.units import Units
from bnor.cases import Cases
from bnor.inputs import PaperInput, Problems, RefinedInput
from bnor.kernel import KernelSpace
from bnor.readers.hints import (
    DataDensity,
    DataFrequencies,
    DataLength,
    DataSpeed,
    Files,
    Reading,
    in_data_units,
)
from bnor.readers.paths import expand
from bnor.settings import Basis, Defaults, Lambda2, Options, Prior, prior_problems

if TYPE_CHECKING:
    from bnor.base import Fitting, ProgressLine
    from bnor.bayesian_problem import BayesianProblem
    from bnor.model import RefinedPosterior

DataCurvature: Any = in_data_units("m*s", Number)


class DataBar(Reading):
    """A bar given by dense fields from elsewhere, in their units."""

    data: Files = Field(description="A file, a folder or pattern of them, or a list.")
    horizon: DataLength | None = setting(
        None,
        "Reach of the paper's kernel, and half that of the refined one. Empty: three periods of the layers.",
    )
    period: DataLength | None = setting(None, "Period of the layers. Empty: it is found, if they repeat.")
    frequencies: DataFrequencies | None = setting(
        None, "[low, high]: the angular frequencies to fit. Empty: all below the first gap."
    )
    basis: Basis | None = setting(None, "As under `defaults`.")
    degree: Degree | None = setting(None, "As under `defaults`.")
    lambda2: Lambda2 = setting(None, "As under `defaults`.")
    prior: Prior = setting(None, "As for a material.")
    density: DataDensity | None = setting(
        None, "Mean density. Empty: the file's `density` attribute, else 1."
    )
    wave_speed: DataSpeed | None = setting(
        None, "Speed of long waves: the paper's first constraint. The refined fit trusts it to 0.2 %."
    )
    curvature: DataCurvature | None = setting(
        None, "R: the paper's second constraint, which needs `wave_speed`. The refined fit ignores it."
    )
    held_out: list[Text] = setting([], "Cases that are kept from the fit, and predicted for validation.")

    def files(self, where: str, to_come: Sequence[Path] = ()) -> list[Path]:
        """Return the files that `data` names, with its folders and patterns expanded."""
        return expand(where, self.data, to_come)

    @property
    def space(self) -> Self:
        """Return what `DataInput.kernel_space` needs besides the cases, which is the entry itself."""
        return self

    def in_units(self, units: Units) -> Self:
        """Return the bar with its settings converted to the data's units."""
        curvature = units.speed and f"{units.x}*{units.time}"
        lengths = dict.fromkeys(["horizon", "period"], units.x)
        others = {"frequencies": units.frequency, "wave_speed": units.speed, "curvature": curvature}
        return self._converted(**lengths, **others, density="kg/m^3")

    def kernel_space(self, cases: Cases) -> KernelSpace:
        """Return the kernels on the data's grid. With no period, the horizon and the time step set the units."""
        bar = self.in_units(cases.units)
        papers = Defaults()
        horizon = bar.horizon or cases.horizon
        assert horizon is not None  # `cases_of` has chosen one
        return KernelSpace(
            horizon=horizon,
            degree=bar.degree or papers.degree,
            dx=cases.dx,
            dt=cases.dt,
            density=cases.density,
            wave_speed=bar.wave_speed,
            curvature=bar.curvature,
            length_unit=horizon / papers.horizon,
            time_unit=cases.dt / papers.dt,
        ).with_basis(bar.basis or papers.basis)


class DataInput(PaperInput[DataBar, DataBar]):
    """A dense field from elsewhere, which takes the place of the DNS."""

    name = "data"
    key = "data"
    needs = "a dense field"
    entry = DataBar

    def resolve(self, entry: DataBar, options: Options, name: str) -> DataBar:
        keys = ("basis", "degree", "lambda2")
        return entry.model_copy(
            update={key: getattr(entry, key) or getattr(options.defaults, key) for key in keys}
        )

    def problems(self, bar: DataBar, options: Options) -> Problems:
        # The size of the other bases is not known before the data's grid is.
        size = bar.degree + 1 if bar.degree and bar.basis in ("bernstein", "bspline") else None
        yield from prior_problems(bar.prior, bar.lambda2, size)
        if bar.curvature is not None and bar.wave_speed is None:
            yield "curvature", "its constraint needs wave_speed too; give both, or wave_speed alone"

    def kernel_space(self, space: Any, cases: Cases) -> KernelSpace:
        return DataBar.model_validate(space).kernel_space(cases)

    def problem(self, bar: DataBar, fitting: Fitting, line: ProgressLine) -> BayesianProblem:
        from bnor.data_cases import data_problem

        return data_problem(bar, fitting, line)


class RefinedDataInput(RefinedInput, DataInput):
    """The same field, for the refined model."""

    name = "refined_data"

    def fit(self, bar: DataBar, fitting: Fitting) -> RefinedPosterior:
        from bnor.data_cases import fit_refined_data

        return fit_refined_data(bar, fitting)
