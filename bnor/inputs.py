"""What every kind of input must tell the registry, and the paper's own kind: a material that is simulated.

The Snakefile reads the registry in every job. So a kind imports its numerics inside its methods, and the module that
defines it imports neither numba, xarray nor SciPy.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

from pydantic import TypeAdapter

from bnor._util.schema import BarEntry
from bnor.design import SimulatedBar, simulated_bar, simulation_problems
from bnor.kernel import KernelSpace
from bnor.settings import Material, MaterialBar, Options, suits_the_paper

if TYPE_CHECKING:
    from bnor._util.document import Block
    from bnor._util.errors import Check
    from bnor._util.results import Results
    from bnor._util.style import Figures
    from bnor.base import Fitting, Model, ProgressLine
    from bnor.bayesian_problem import BayesianProblem
    from bnor.cases import Cases
    from bnor.model import Posterior, RefinedPosterior

Entry = TypeVar("Entry", bound=BarEntry)
Bar = TypeVar("Bar")

# What the paper's model has in a study, wherever its cases come from.
PAPER_TARGETS = {"fits": ["phase1", "nor", "mode"], "chains": ["posterior"]}
PAPER_RESULTS = ["phase1", "posterior", "curves", "examples"]

_FIRST_FIGURE_IN_THE_PAPER = {"periodic": 3, "random": 8}


@dataclass(frozen=True, kw_only=True)
class Outline:
    """What a study will make of a bar, as far as its settings tell. Datasets go by their files' stems."""

    targets: Mapping[str, Sequence[str]]  # what each asks for; figures and summary read `predictions`
    figures: Mapping[str, str]  # by kind, each figure's name
    problems: Sequence[tuple[str, str]] = ()  # the keys for which it is refused, each with its cause
    notes: Sequence[str] = ()  # on what is left out
    size: float = 1.0  # of its jobs, over those on which the rules' resources were measured


class Report(Protocol):
    """A module that writes one model's part of a study's summary."""

    def checks_of(self, results: Results) -> dict[str, Check]:
        """Return the model's own checks, and those that the study adds."""

    def metrics_of(self, results: Results) -> dict[str, float]:
        """Return the numbers that `verify` compares."""

    def blocks_of(self, results: Results) -> Iterator[Block]:
        """Yield the model's paragraphs and tables."""


class InputKind(ABC, Generic[Entry, Bar]):
    """One row of the registry, which leads from an `Entry` under `bars`, through a `Bar`, to a model."""

    name: ClassVar[str]  # by which a job's settings name the row
    key: ClassVar[str]  # the setting that marks an entry as its own
    needs: ClassVar[str]  # what the user must have, in words
    model: ClassVar[str]  # "paper", "lattice" or "refined", as `fit` and `load` take it
    mark: ClassVar[str]  # "group/name" of a variable or an attribute, by which its model's file is known
    entry: type[Entry]

    @abstractmethod
    def resolve(self, entry: Entry, options: Options, name: str) -> Bar:
        """Return the bar that an entry describes, with the study's defaults filled in."""

    @abstractmethod
    def outline(self, bar: Bar, options: Options, name: str) -> Outline | None:
        """Return what a study makes of the bar, or None if this kind does not apply to it."""

    @abstractmethod
    def fit(self, bar: Bar, fitting: Fitting) -> Model:
        """Return the bar's model, made in memory by the functions that the study's jobs call."""

    @abstractmethod
    def model_class(self) -> type[Model]:
        """Return the class that opens the model's file."""

    @abstractmethod
    def figures(self) -> Figures:
        """Return the function that draws each kind of figure in the outline."""

    @abstractmethod
    def report(self) -> Report:
        """Return the module that writes the model's part of the summary."""


class PaperInput(InputKind[Entry, Bar]):
    """A kind of input that supplies the paper's method with training cases."""

    model = "paper"
    mark = "thinned/log_sigma"

    @abstractmethod
    def kernel_space(self, space: Any, cases: Cases) -> KernelSpace:
        """Return the kernels that phase 1 searches, from the bar's `space` as a job is given it."""

    @abstractmethod
    def problem(self, bar: Bar, fitting: Fitting, line: ProgressLine) -> BayesianProblem:
        """Return the bar's posterior density, with all that comes before the chains done."""

    def fit(self, bar: Bar, fitting: Fitting) -> Posterior:
        from bnor.method import fit_posterior

        return fit_posterior(partial(self.problem, bar, fitting), fitting)

    def model_class(self) -> type[Posterior]:
        from bnor.model import Posterior

        return Posterior

    def figures(self) -> Figures:
        from bnor.plots import FIGURES

        return FIGURES

    def report(self) -> Report:
        from bnor import report

        return report


class MaterialInput(PaperInput[Material, SimulatedBar]):
    """A bar's layers, from which the DNS makes the paper's training cases."""

    name = "paper"
    key = "layers"
    needs = "up to 100 layers with no loss"
    entry = MaterialBar

    def resolve(self, entry: Material, options: Options, name: str) -> SimulatedBar:
        return simulated_bar(entry, options, name)

    def outline(self, bar: SimulatedBar, options: Options, name: str) -> Outline | None:
        if not suits_the_paper(bar.rig.cell):
            return None
        results = [*PAPER_RESULTS, "dns", "validation"]
        figures = figure_names(name, validated=True)
        if options.embedded.enabled:
            results += ["embedded", "scores"]
            figures |= named_after(name, "embedded", "models", "calibration")
        own_targets = {"dns": ["training", "packets", "dns"], "embedded": ["embedded", "scores"]}
        return Outline(
            targets=PAPER_TARGETS | own_targets | {"predictions": results},
            figures=figures,
            problems=list(simulation_problems(bar, options.max_values)),
            size=bar.size,
        )

    def kernel_space(self, space: Any, cases: Cases) -> KernelSpace:
        return TypeAdapter(KernelSpace).validate_python(space)

    def problem(self, bar: SimulatedBar, fitting: Fitting, line: ProgressLine) -> BayesianProblem:
        from bnor.method import material_problem

        return material_problem(bar, fitting, line)


class RefinedInput(PaperInput[Any, Any]):
    """The refined model of the same input. A row has this as its first base, and the paper's row as its second."""

    model = "refined"
    mark = "refined/coefficients"

    def outline(self, bar: Any, options: Options, name: str) -> Any:
        papers = super().outline(bar, options, name)  # type: ignore[safe-super]
        targets = {"fits": ["refined"], "predictions": ["refined"]}
        return papers and replace(papers, targets=targets, figures={}, notes=())

    def model_class(self) -> type[RefinedPosterior]:
        from bnor.model import RefinedPosterior

        return RefinedPosterior

    def report(self) -> Report:
        from bnor.report import RefinedReport

        return RefinedReport()


class RefinedMaterialInput(RefinedInput, MaterialInput):
    """A bar's layers, for the refined model."""

    name = "refined"

    def fit(self, bar: SimulatedBar, fitting: Fitting) -> RefinedPosterior:
        from bnor.method import fit_refined_material

        return fit_refined_material(bar, fitting)


def named_after(bar: str, *kinds: str) -> dict[str, str]:
    """Return the usual names of a bar's figures, by kind."""
    return {kind: f"{bar}_{kind}" for kind in kinds}


def figure_names(name: str, validated: bool) -> dict[str, str]:
    """Return the names of the fit's figures, and of any validation's. The paper's own figures carry its numbers."""
    in_the_paper = ["traces", "kernel", "training"]
    if validated:
        in_the_paper += ["validation_pfp", "validation_pp"]
    names = named_after(name, *in_the_paper, "l_curves")
    if first := _FIRST_FIGURE_IN_THE_PAPER.get(name):
        names |= {kind: f"fig{number:02}_{names[kind]}" for number, kind in enumerate(in_the_paper, first)}
    return names
