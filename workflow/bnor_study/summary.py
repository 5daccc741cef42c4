"""The study's summary: every bar's result, the paper's claims beside ours, then each bar in numbers."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

import bnor
from bnor._util.document import Alert, Block, Heading, Table
from bnor._util.errors import Check
from bnor._util.results import Results
from bnor.base import headline
from bnor.inputs import InputKind
from bnor.io.layout import MODEL_FILES
from bnor.registry import BY_NAME
from bnor_study.sweep_report import overview, sweep_blocks


@dataclass(frozen=True)
class BarReport:
    """What a bar's models have to say of its results. Each has a line among the `headlines`."""

    results: Results
    kinds: Sequence[InputKind[Any, Any]]
    notes: Sequence[str]
    headlines: Sequence[str]

    @classmethod
    def read(
        cls, name: str, kinds: Sequence[str], files: Mapping[str, str], notes: Sequence[str]
    ) -> "BarReport":
        taken = [BY_NAME[kind] for kind in kinds]
        headlines = [_headline_of(files[Path(MODEL_FILES[kind.model]).stem]) for kind in taken]
        return cls(Results.read(name, files), taken, notes, headlines)

    @cached_property
    def _checks_by_model(self) -> list[dict[str, Check]]:
        return [kind.report().checks_of(self.results) for kind in self.kinds]

    @property
    def checks(self) -> dict[str, Check]:
        """Return the bar's checks. Those of a second model have that model's name in front."""
        found: dict[str, Check] = {}
        for kind, checks in zip(self.kinds, self._checks_by_model, strict=True):
            prefix = "" if kind == self.kinds[0] else f"{kind.model}_"
            found |= {prefix + name: check for name, check in checks.items()}
        return found

    def overview(self) -> Iterator[list[str]]:
        """Yield a row of the summary's first table for each of the bar's models."""
        for kind, result, checks in zip(self.kinds, self.headlines, self._checks_by_model, strict=True):
            failed = ", ".join(name for name, check in checks.items() if not check.holds)
            verdict = f"FAILED: {failed}" if failed else f"all {len(checks)} hold"
            yield [self.results.name, kind.model, result, verdict]

    def metrics(self) -> dict[str, float]:
        return {
            name: value
            for kind in self.kinds
            for name, value in kind.report().metrics_of(self.results).items()
        }

    def blocks(self) -> Iterator[Block]:
        yield Heading(2, f"Results for the bar {self.results.name}")
        yield from self.notes
        rows = [
            [name, check.message, "holds" if check.holds else "FAILS"] for name, check in self.checks.items()
        ]
        yield Table(["our check", "finding", "verdict"], rows)
        for kind in self.kinds:
            yield from kind.report().blocks_of(self.results)


def summary(
    reports: Sequence[BarReport], claims: Iterable[Block], sweeps: Mapping[str, xr.Dataset]
) -> Iterator[Block]:
    for report in reports:
        for key, check in report.checks.items():
            if not check.holds:
                yield Alert(f"The bar {report.results.name} fails the check {key}. {check.message}")
    yield Heading(1, "Summary of the study")
    rows = [row for report in reports for row in report.overview()]
    rows += [[name, "a sweep", *overview(sweep)] for name, sweep in sweeps.items()]
    yield Table(["bar", "model", "result", "our checks"], rows)
    yield from claims
    for report in reports:
        yield from report.blocks()
    for name, sweep in sweeps.items():
        yield from sweep_blocks(name, sweep)


def _headline_of(file: str) -> str:
    with warnings.catch_warnings(action="ignore"):  # the summary itself reports the failed checks
        return headline(bnor.load(file))
