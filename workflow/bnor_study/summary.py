"""The study's summary: every bar's result, the paper's claims beside ours, then each bar in numbers."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import bnor
from bnor.support.checks import Check
from bnor.ways.document import Alert, Block, Heading, Table
from bnor.ways.model import headline
from bnor.ways.results import Results
from bnor.ways.table import MODEL_FILES, WayIn, way_named


@dataclass(frozen=True)
class BarReport:
    """What the ways in that a bar took have to say of its results. Each has a line among the `headlines`."""

    results: Results
    ways: Sequence[WayIn]
    notes: Sequence[str]
    headlines: Sequence[str]

    @classmethod
    def read(
        cls, name: str, ways: Sequence[str], files: Mapping[str, str], notes: Sequence[str]
    ) -> "BarReport":
        taken = list(map(way_named, ways))
        headlines = [_headline_of(files[Path(MODEL_FILES[way.model]).stem]) for way in taken]
        return cls(Results.read(name, files), taken, notes, headlines)

    @cached_property
    def _checks_by_way(self) -> list[dict[str, Check]]:
        return [way.part("report").checks_of(self.results) for way in self.ways]

    @property
    def checks(self) -> dict[str, Check]:
        """Those of a bar's second model have that model's name in front."""
        found: dict[str, Check] = {}
        for way, checks in zip(self.ways, self._checks_by_way, strict=True):
            prefix = "" if way == self.ways[0] else f"{way.model}_"
            found |= {prefix + name: check for name, check in checks.items()}
        return found

    def overview(self) -> Iterator[list[str]]:
        """A row for each of its models."""
        for way, result, checks in zip(self.ways, self.headlines, self._checks_by_way, strict=True):
            failed = ", ".join(name for name, check in checks.items() if not check.holds)
            verdict = f"FAILED: {failed}" if failed else f"all {len(checks)} hold"
            yield [self.results.name, way.model, result, verdict]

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


def summary(reports: Sequence[BarReport], claims: Iterable[Block]) -> Iterator[Block]:
    for report in reports:
        for key, check in report.checks.items():
            if not check.holds:
                yield Alert(f"The bar {report.results.name} fails the check {key}. {check.message}")
    yield Heading(1, "Summary of the study")
    rows = [row for report in reports for row in report.overview()]
    yield Table(["bar", "model", "result", "our checks"], rows)
    yield from claims
    for report in reports:
        yield from report.blocks()


def _headline_of(file: str) -> str:
    with warnings.catch_warnings(action="ignore"):  # the summary itself reports the failed checks
        return headline(bnor.load(file))
