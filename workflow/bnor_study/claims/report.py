"""The claims' part of the summary, and of the sensitivity study's report."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from bnor.ways.document import Block, Heading, Table
from bnor.ways.results import Results
from bnor_study.claims.claim import Claim, listed
from bnor_study.claims.paper import paper_claims
from bnor_study.claims.standings import Standing, Standings

_PAPER = 'Fan, D\'Elia, Yu, Najm and Silling, "Bayesian Nonlocal Operator Regression"'
_READINGS = (
    "The readings that were tried concern when the plane waves are seen, how long PP's norm runs, which cases and "
    "which moment are plotted, and how the DNS's band stop is read. They are tried one at a time."
)


def claims_blocks(
    results: Mapping[str, Results],
    window_starts: Mapping[str, float],
    standings: Standings | None,
    borrowed: bool,
) -> Iterator[Block]:
    """For the paper's bars that the study has, if any. `borrowed` standings are those of the reference run."""
    if not results:
        return
    bars = {name: list(paper_claims(bar, results.get("periodic"))) for name, bar in results.items()}
    yield Heading(2, "The paper's claims")
    yield (
        f"The paper is {_PAPER}. Each verdict is computed from this run by the test beside it, which is ours. "
        "Errors are relative l2 errors of displacement. Coverage counts where the wave is, outside the collars. "
        "The plotted source and plane wave are those in this run's figures, since the paper does not name its own."
    )
    if moved := sorted(set(window_starts.values()) - {0}):
        yield (
            f"The training plane waves are seen from t = {listed(moved, 'g')}, and not from t = 0 as the paper prints "
            "it. At t = 0 they have hardly entered the bar, and the learnt band stop comes out about twice too high."
        )
    yield _count([claim for claims in bars.values() for claim in claims])
    if standings is None:
        yield "The target sensitivity tries them on other layouts, and under other readings of the paper."
    else:
        yield f"{_count_elsewhere(bars, standings, borrowed)} {_READINGS}"
    for name, claims in bars.items():
        yield Heading(3, f"The {name} bar")
        of_bar = standings.bars[name] if standings else {}
        yield _verdicts(claims, of_bar)
        if failing := [claim.statement for claim in claims if claim.fails and claim.statement in of_bar]:
            yield "These are its claims that fail, under the other readings."
            yield _rescues({statement: of_bar[statement] for statement in failing}, in_full=False)


def standings_blocks(standings: Standings) -> Iterator[Block]:
    for name, claims in standings.bars.items():
        yield Heading(2, f"The paper's claims about the {name} bar")
        if any(len(standing.holds) > 1 for standing in claims.values()):
            yield "The last column lets each claim choose its reading on each layout, but for the plane waves' window."
            rows = [[statement, _share(s.holds), _share(s.holds_somehow)] for statement, s in claims.items()]
            yield Table(["the paper", "on layouts, under our reading", "under some reading"], rows)
        if failing := {statement: s for statement, s in claims.items() if not s.holds[0]}:
            yield f"These claims fail on the study's own layout. {_READINGS}"
            yield _rescues(failing, in_full=True)
        if misses := [
            [statement, str(miss.reading), miss.ours] for statement, s in failing.items() for miss in s.misses
        ]:
            yield "Where no reading makes a claim hold, these are the ones that change our figures."
            yield Table(["the paper", "reading under which it still fails", "ours then"], misses)


def _count(claims: Sequence[Claim]) -> str:
    tested = sum(claim.is_tested for claim in claims)
    failing = sum(claim.fails for claim in claims)
    return f"Of the {tested} claims that this run tests, {tested - failing} hold and {failing} fail."


def _count_elsewhere(bars: Mapping[str, Sequence[Claim]], standings: Standings, borrowed: bool) -> str:
    failing = [
        standings.bars[name][claim.statement]
        for name, claims in bars.items()
        for claim in claims
        if claim.fails and claim.statement in standings.bars[name]
    ]
    by_layout = sum(any(standing.holds) for standing in failing)
    nowhere = sum(not (any(standing.holds_somehow) or standing.rescues) for standing in failing)
    source = (
        "the reference run's sensitivity study, which had these settings"
        if borrowed
        else "the sensitivity study"
    )
    return (
        f"Of those that fail, {by_layout} hold on some other layout, {len(failing) - by_layout - nowhere} only under "
        f"another reading of the paper, and {nowhere} in no trial. That is from {source}."
    )


def _verdicts(claims: Sequence[Claim], standings: Mapping[str, Standing]) -> Table:
    header = ["the paper", "test", "ours", "verdict"]
    rows = [[claim.statement, claim.test, claim.ours, claim.verdict] for claim in claims]
    if all(len(standing.holds) == 1 for standing in standings.values()):
        return Table(header, rows)
    shares = [_share(standings[c.statement].holds) if c.statement in standings else "" for c in claims]
    return Table([*header, "on layouts"], [[*row, share] for row, share in zip(rows, shares, strict=True)])


def _share(holds: Sequence[bool]) -> str:
    return f"holds in {sum(holds)} of {len(holds)}"


def _rescues(standings: Mapping[str, Standing], in_full: bool) -> Table:
    """Unless `in_full`, each question has only the first of the answers that break the fewest other claims."""
    rows = []
    for statement, standing in standings.items():
        for _, group in groupby(standing.rescues, key=lambda rescue: rescue.reading.question):
            rescues = sorted(group, key=lambda rescue: len(rescue.breaks))
            more = "" if in_full or len(rescues) == 1 else ", or others in sensitivity.md"
            rows += [
                [statement, f"{rescue.reading}{more}", rescue.ours, "; ".join(rescue.breaks) or "nothing"]
                for rescue in (rescues if in_full else rescues[:1])
            ]
        if not standing.rescues:
            rows.append([statement, "none", "", ""])
    return Table(["the paper", "reading under which it holds", "ours then", "what then fails instead"], rows)
