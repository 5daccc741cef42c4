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
class Rescue:
    """A reading under which a claim holds. `breaks` are the claims that hold under ours and fail under it."""

    reading: Reading
    ours: str
    breaks: list[str]


@dataclass(frozen=True)
class Standing:
    """One claim's record. The lists have an entry for each layout, and `rescues` are found on the first."""

    figures: list[str]
    holds: list[bool]
    holds_somehow: list[bool]
    rescues: list[Rescue]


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
    return {
        statement: Standing(
            figures=[layout[0].figures.get(statement, "no fit") for layout in layouts],
            holds=[statement in layout[0].holding for layout in layouts],
            holds_somehow=[any(statement in each.holding for each in layout) for layout in layouts],
            rescues=_rescues(statement, ours, [*others, *refits]),
        )
        for statement in ours.figures
    }


def _rescues(statement: str, ours: Judgement, others: Sequence[Judgement]) -> list[Rescue]:
    if statement in ours.holding:
        return []
    return [
        Rescue(other.reading, other.figures[statement], _broken(ours, other))
        for other in others
        if statement in other.holding
    ]


def _broken(ours: Judgement, other: Judgement) -> list[str]:
    return [held for held in ours.holding if held in other.figures and held not in other.holding]
