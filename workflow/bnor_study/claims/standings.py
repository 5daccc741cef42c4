"""How each claim fares over the trials: on other layouts, and under other readings of the paper."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter

from bnor_study.claims.claim import Claim
from bnor_study.claims.trials import OURS, Reading


@dataclass(frozen=True)
class Judgement:
    """The tested claims under one reading: our figures by statement, and the statements that hold."""

    reading: Reading
    figures: dict[str, str]
    holding: list[str]

    @classmethod
    def of(cls, reading: Reading, claims: Iterable[Claim]) -> "Judgement":
        tested = [claim for claim in claims if claim.is_tested]
        figures = {claim.statement: claim.ours for claim in tested}
        return cls(reading, figures, [claim.statement for claim in tested if claim.holds])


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
        figures: Ours on each layout, of which the first is the study's own.
        holds: On each layout, under our reading.
        holds_somehow: On each layout, under any reading that needs no new fit.
        rescues: If it fails on the first layout, the readings under which it holds there.
        misses: If there are no such, those that at least change its figures.
    """

    figures: list[str]
    holds: list[bool]
    holds_somehow: list[bool]
    rescues: list[Attempt]
    misses: list[Attempt]


@dataclass(frozen=True)
class Standings:
    """The content of standings.json: digests of the trials' settings and code, and each bar's claims."""

    design: str
    code: str
    bars: dict[str, dict[str, Standing]]

    @classmethod
    def read(cls, file: str) -> "Standings":
        return TypeAdapter(cls).validate_json(Path(file).read_bytes())


def standings_of(trials: Sequence[list[Judgement]]) -> dict[str, Standing]:
    """By statement. Each trial starts with its own reading's judgement, and the bar's own layout comes first.

    No claim holds on a layout that has no fit.
    """
    layouts = [trial for trial in trials if trial[0].reading == OURS]
    refits = [trial[0] for trial in trials if trial[0].reading != OURS]
    [ours, *others] = layouts[0]
    return {statement: _standing(statement, layouts, [*others, *refits]) for statement in ours.figures}


def _standing(statement: str, layouts: Sequence[list[Judgement]], others: Sequence[Judgement]) -> Standing:
    ours = layouts[0][0]
    tried = [] if statement in ours.holding else [other for other in others if statement in other.figures]
    rescues = [other for other in tried if statement in other.holding]
    misses = (
        [] if rescues else [other for other in tried if other.figures[statement] != ours.figures[statement]]
    )
    return Standing(
        figures=[layout[0].figures.get(statement, "no fit") for layout in layouts],
        holds=[statement in layout[0].holding for layout in layouts],
        holds_somehow=[any(statement in each.holding for each in layout) for layout in layouts],
        rescues=[_attempt(statement, ours, other) for other in rescues],
        misses=[_attempt(statement, ours, other) for other in misses],
    )


def _attempt(statement: str, ours: Judgement, other: Judgement) -> Attempt:
    breaks = [held for held in ours.holding if held in other.figures and held not in other.holding]
    return Attempt(other.reading, other.figures[statement], breaks)
