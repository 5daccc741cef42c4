"""The study's summary: the paper's claims beside our results, then each bar in numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from bnor.support.checks import Check
from bnor.ways.document import Alert, Block, Heading, Table
from bnor.ways.results import Results
from bnor.ways.table import WayIn
from bnor_study.claims import paper_claims

_PAPER = 'Fan, D\'Elia, Yu, Najm and Silling, "Bayesian Nonlocal Operator Regression"'


@dataclass(frozen=True)
class BarReport:
    """What the ways in that a bar took have to say of its results."""

    results: Results
    ways: Sequence[WayIn]
    notes: Sequence[str]

    @cached_property
    def checks(self) -> dict[str, Check]:
        """Those of a bar's second model have that model's name in front."""
        found: dict[str, Check] = {}
        for place, way in enumerate(self.ways):
            prefix = f"{way.model}_" if place else ""
            found |= {
                prefix + name: check for name, check in way.part("report").checks_of(self.results).items()
            }
        return found

    def metrics(self) -> dict[str, float]:
        return {
            name: value
            for way in self.ways
            for name, value in way.part("report").metrics_of(self.results).items()
        }

    def blocks(self) -> Iterator[Block]:
        yield Heading(2, f"Results for the bar {self.results.name}")
        yield from self.notes
        rows = [
            [name, check.message, "holds" if check.holds else "FAILS"] for name, check in self.checks.items()
        ]
        yield Table(["our check", "finding", "verdict"], rows)
        for way in self.ways:
            yield from way.part("report").blocks_of(self.results)


def summary(reports: Mapping[str, BarReport], paper_bars: Sequence[str]) -> Iterator[Block]:
    for name, report in reports.items():
        for key, check in report.checks.items():
            if not check.holds:
                yield Alert(f"The bar {name} fails the check {key}. {check.message}")
    yield Heading(1, "Summary of the study")
    if paper_bars:
        yield from _claims({name: reports[name].results for name in paper_bars})
    for report in reports.values():
        yield from report.blocks()


def _claims(bars: Mapping[str, Results]) -> Iterator[Block]:
    yield Heading(2, "The paper's claims")
    yield (
        f"The paper is {_PAPER}. Each verdict is computed from this run by the test beside it. "
        "Errors are relative l2 errors of displacement. Coverage counts where the wave is, outside the collars."
    )
    for name, results in bars.items():
        yield Heading(3, f"The {name} bar")
        rows = [[c.statement, c.test, c.ours, c.verdict] for c in paper_claims(results, bars.get("periodic"))]
        yield Table(["the paper", "test", "ours", "verdict"], rows)
