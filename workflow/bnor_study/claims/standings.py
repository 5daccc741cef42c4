"""How each claim fares over the trials: on other layouts, and under other readings of the paper."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from bnor_study.claims.claim import Claim
from bnor_study.claims.trials import OURS, Reading


@dataclass(frozen=True)
class Judgement:
    """The tested claims under one reading: our tests and figures by statement, and the statements that hold."""

    reading: Reading
    tests: dict[str, str]
    figures: dict[str, str]
    holding: list[str]

    @classmethod
    def of(cls, reading: Reading, claims: Iterable[Claim]) -> "Judgement":
        tested = [claim for claim in claims if claim.is_tested]
        figures = {claim.statement: claim.ours for claim in tested}
        tests = {claim.statement: claim.test for claim in tested}
        return cls(reading, tests, figures, [claim.statement for claim in tested if claim.holds])


@dataclass(frozen=True)
class Attempt:
    """A failing claim under another reading. `breaks` are the claims that hold under ours and fail under that."""

    reading: Reading
    ours: str
    breaks: list[str]


@dataclass(frozen=True)
class Standing:
    """One claim's record.

    Args:
        test: Ours, in words. A run whose test has changed does not show this standing.
        figures: Ours on each layout, of which the first is the study's own.
        holds: On each layout, under our reading.
        holds_somehow: On each layout, under any reading that needs no new fit.
        rescues: If it fails on the first layout, the readings under which it holds there.
        misses: If there are no such, those that at least change its figures.
    """

    test: str
    figures: list[str]
    holds: list[bool]
    holds_somehow: list[bool]
    rescues: list[Attempt]
    misses: list[Attempt]


@dataclass(frozen=True)
class Standings:
    """The content of standings.json: the trials' settings, a digest of their code, and each bar's claims."""

    settings: dict[str, Any]
    code: str
    bars: dict[str, dict[str, Standing]]

    @classmethod
    def read(cls, file: str) -> "Standings":
        return TypeAdapter(cls).validate_json(Path(file).read_bytes())


def standings_of(trials: Sequence[list[Judgement]]) -> dict[str, Standing]:
    """Return each claim's standing, by its statement.

    Each trial starts with its own reading's judgement, and the bar's own layout comes first.
    No claim holds on a layout that has no fit.
    """
    layouts = [trial for trial in trials if trial[0].reading == OURS]
    refits = [trial[0] for trial in trials if trial[0].reading != OURS]
    statements = dict.fromkeys(statement for ours, *_ in layouts for statement in ours.figures)
    return {statement: _standing(statement, layouts, refits) for statement in statements}


def _standing(statement: str, layouts: Sequence[list[Judgement]], refits: Sequence[Judgement]) -> Standing:
    under_ours = [ours for ours, *_ in layouts]
    [own, *others] = [*layouts[0], *refits]
    tried = [] if statement in own.holding else [other for other in others if statement in other.figures]
    rescues = [other for other in tried if statement in other.holding]
    moved = [other for other in tried if other.figures[statement] != own.figures.get(statement)]
    return Standing(
        test=next(ours.tests[statement] for ours in under_ours if statement in ours.tests),
        figures=[ours.figures.get(statement, "not tested") for ours in under_ours],
        holds=[statement in ours.holding for ours in under_ours],
        holds_somehow=[any(statement in each.holding for each in layout) for layout in layouts],
        rescues=[_attempt(statement, own, other) for other in rescues],
        misses=[] if rescues else [_attempt(statement, own, other) for other in moved],
    )


def _attempt(statement: str, ours: Judgement, other: Judgement) -> Attempt:
    breaks = [held for held in ours.holding if held in other.figures and held not in other.holding]
    return Attempt(other.reading, other.figures[statement], breaks)
