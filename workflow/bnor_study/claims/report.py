"""The claims' part of the summary, and of the sensitivity study's report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from bnor._util.document import Block, Heading, Table
from bnor._util.results import Results
from bnor_study.claims.claim import Claim, listed
from bnor_study.claims.paper import paper_claims
from bnor_study.claims.standings import Standing, Standings

_PAPER = 'Fan, D\'Elia, Yu, Najm and Silling, "Bayesian Nonlocal Operator Regression"'
_READINGS = (
    "The readings that were tried concern when the plane waves are seen, how strong the prior is, how long PP's norm "
    "runs, which cases and which moment are plotted, and how the DNS's band stop is read. They are tried one at a time."
)


@dataclass(frozen=True)
class SetUp:
    """When a bar's plane waves are seen, and which of its settings are not the default study's."""

    window_start: float
    changed: Sequence[str] = ()


def claims_blocks(
    results: Mapping[str, Results],
    set_ups: Mapping[str, SetUp],
    standings: Standings | None,
    borrowed: bool,
) -> Iterator[Block]:
    """Yield the claims' part of the summary, for the paper's bars that the study has.

    `borrowed` says that the reference run has trials with this run's settings. The `standings` are then that run's,
    or None if this run's numbers differ from it.
    """
    if not results:
        return
    bars = {name: list(paper_claims(bar, results.get("periodic"))) for name, bar in results.items()}
    yield Heading(2, "The paper's claims")
    yield (
        f"The paper is {_PAPER}. Each verdict is computed from this run by the test beside it, which is ours. "
        "Errors are relative l2 errors of displacement over the whole bar, with the collars, which are copied "
        "from the DNS. Coverage counts where the wave is, outside them. "
        "The plotted source and plane wave are those in this run's figures, since the paper does not name its own."
    )
    yield from _caveats(list(set_ups.values()))
    yield _count([claim for claims in bars.values() for claim in claims])
    records = {
        name: _agreeing(claims, standings.bars[name] if standings else {}) for name, claims in bars.items()
    }
    if standings is None:
        if borrowed:
            yield "The reference run's trials are left out, since this run's numbers differ from that run's."
        yield "The target sensitivity tries them on other layouts, and under other readings of the paper."
    else:
        source = (
            "the reference run's trials. That run had these settings, and this one agrees with its numbers"
            if borrowed
            else "the trials"
        )
        yield f"{_count_elsewhere(bars, records)} That is from {source}. {_READINGS}"
    for name, claims in bars.items():
        yield Heading(3, f"The {name} bar")
        yield _verdicts(claims, records[name])
        if failing := _failing(records[name]):
            yield "These are its claims that fail, under the other readings."
            yield _rescues(failing)


def standings_blocks(standings: Standings) -> Iterator[Block]:
    """Yield what the sensitivity report says of the claims beyond the summary."""
    for name, claims in standings.bars.items():
        yield Heading(2, f"The paper's claims about the {name} bar")
        yield f"The summary has the verdicts, and the readings that make a claim hold. {_READINGS}"
        if _has_layouts(claims):
            yield "The last column counts a layout if any reading that needs no new fit makes the claim hold on it."
            rows = [[statement, _share(s.holds), _share(s.holds_somehow)] for statement, s in claims.items()]
            yield Table(["the paper", "on layouts, under our reading", "under some reading"], rows)
        misses = [
            [statement, str(miss.reading), miss.ours] for statement, s in claims.items() for miss in s.misses
        ]
        if misses:
            yield "Where no reading makes a claim hold on the study's own layout, these change our figures."
            yield Table(["the paper", "reading under which it still fails", "ours then"], misses)


def _caveats(set_ups: Sequence[SetUp]) -> Iterator[Block]:
    if moved := sorted({each.window_start for each in set_ups} - {0}):
        yield (
            f"The training plane waves are seen from t = {listed(moved, 'g')}, and not from t = 0 as the paper prints "
            "it. At t = 0 they have hardly entered the bar, and the paper's band stop is then not found."
        )
    if changed := sorted({key for each in set_ups for key in each.changed}):
        yield f"This run changes {', '.join(changed)}. So a verdict here may say nothing of the paper's own study."


def _agreeing(claims: Sequence[Claim], standings: Mapping[str, Standing]) -> dict[str, Standing]:
    """Return the standings that have this run's test and start from its verdict. Another processor may tip that."""
    agreeing = {}
    for claim in claims:
        standing = standings.get(claim.statement)
        if standing and standing.test == claim.test and standing.holds[0] != claim.fails:
            agreeing[claim.statement] = standing
    return agreeing


def _failing(standings: Mapping[str, Standing]) -> dict[str, Standing]:
    return {statement: standing for statement, standing in standings.items() if not standing.holds[0]}


def _has_layouts(standings: Mapping[str, Standing]) -> bool:
    return any(len(standing.holds) > 1 for standing in standings.values())


def _count(claims: Sequence[Claim]) -> str:
    tested = sum(claim.is_tested for claim in claims)
    failing = sum(claim.fails for claim in claims)
    return f"Of the {tested} claims that this run tests, {tested - failing} hold and {failing} fail."


def _count_elsewhere(
    bars: Mapping[str, Sequence[Claim]], records: Mapping[str, Mapping[str, Standing]]
) -> str:
    tried = [standing for of_bar in records.values() for standing in _failing(of_bar).values()]
    by_layout = sum(any(standing.holds) for standing in tried)
    nowhere = sum(not (any(standing.holds_somehow) or standing.rescues) for standing in tried)
    by_reading = len(tried) - by_layout - nowhere
    verb = "holds" if by_layout == 1 else "hold"
    text = (
        f"Of those that fail, {by_layout} {verb} on some other layout, {by_reading} only under "
        f"another reading of the paper, and {nowhere} in no trial."
    )
    untried = sum(claim.fails for claims in bars.values() for claim in claims) - len(tried)
    return f"{text} Another {untried} did not fail when the trials were made." if untried else text


def _verdicts(claims: Sequence[Claim], standings: Mapping[str, Standing]) -> Table:
    header = ["the paper", "test", "ours", "verdict"]
    rows = [[claim.statement, claim.test, claim.ours, claim.verdict] for claim in claims]
    if not _has_layouts(standings):
        return Table(header, rows)
    shares = [_share(standings[c.statement].holds) if c.statement in standings else "" for c in claims]
    return Table([*header, "on layouts"], [[*row, share] for row, share in zip(rows, shares, strict=True)])


def _share(holds: Sequence[bool]) -> str:
    return f"holds in {sum(holds)} of {len(holds)}"


def _rescues(standings: Mapping[str, Standing]) -> Table:
    rows = []
    for statement, standing in standings.items():
        for rescue in standing.rescues:
            rows.append([statement, str(rescue.reading), rescue.ours, "; ".join(rescue.breaks) or "nothing"])
        if not standing.rescues:
            rows.append([statement, "none", "", ""])
    return Table(["the paper", "reading under which it holds", "ours then", "what then fails instead"], rows)
