"""The claims' part of the summary, and of the sensitivity study's report."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bnor_study.claims.claim import Claim, listed
from bnor_study.claims.paper import CLAIMED_ELSEWHERE, claims_by_figure
from bnor_study.claims.standings import Standing, Standings
from bnor_study.contents import THE_PAPER, ListedFigure
from bnor_study.document import Block, Heading, Table, figure_blocks
from bnor_study.results import Results

_PAPER = 'Fan, D\'Elia, Yu, Najm and Silling, "Bayesian Nonlocal Operator Regression"'
_READINGS = "The readings are tried one at a time, and the manual's page on the paper's method lists them."
_TERMS = (
    "DNS is the direct numerical simulation, which resolves every layer. A layout is one random draw of the layers. "
    "BNOR is the paper's Bayesian fit, and NOR the deterministic one, whose penalty on the kernel's size is the ridge. "
    "PFP bands hold the kernel's uncertainty alone, and PP bands add the paper's noise. The horizon is the kernel's "
    "reach, and a collar is the last horizon of the bar at either end. The letter w stands for the angular frequency. "
    "Errors are relative l2 errors of the displacement."
)


@dataclass(frozen=True)
class SetUp:
    """When a bar's plane waves are seen, what its packets' ends are given, and which settings are not the default."""

    window_start: float
    packet_end: str = "collar"
    changed: Sequence[str] = ()


@dataclass(frozen=True)
class _Judged:
    """A claim about a `bar`, with the `kind` of its figure and with its standing in the trials, if that is known."""

    bar: str
    kind: str
    claim: Claim
    standing: Standing | None

    def belongs_to(self, figure: ListedFigure) -> bool:
        return self.kind == figure.kind and figure.bar in (None, self.bar)


def claims_blocks(
    results: Mapping[str, Results],
    set_ups: Mapping[str, SetUp],
    figures: Sequence[ListedFigure],
    folder: Path,
    standings: Standings | None,
    borrowed: bool,
) -> Iterator[Block]:
    """Yield the paper's `figures`, which lie in `folder`, each with its claims and their verdicts.

    `borrowed` says that the reference run has trials with this run's settings. The `standings` are then that run's,
    or None if this run's numbers differ from it.
    """
    if not results:
        return
    judged = [
        _Judged(name, kind, claim, _standing_of(claim, standings.bars[name] if standings else {}))
        for name, bar in results.items()
        for kind, claims in claims_by_figure(bar, results.get("periodic")).items()
        for claim in claims
    ]
    by_figure = {figure: [each for each in judged if each.belongs_to(figure)] for figure in figures}
    yield Heading(2, THE_PAPER)
    yield (
        f"The paper is {_PAPER}. Its figures are drawn again from this run, under their own numbers. Below each stand "
        "the paper's claims that rest on it. Each verdict is computed by the test beside it, which is ours."
    )
    yield _TERMS
    rows = [
        [figure.heading, figure.section or "", *map(str, _tally(own))] for figure, own in by_figure.items()
    ]
    yield Table(["figure", "section of the paper", "claims that hold", "that fail"], rows)
    yield from _findings(by_figure)
    yield from _trials(judged, standings, borrowed)
    yield from _caveats(list(set_ups.values()))
    for figure, own in by_figure.items():
        yield from figure_blocks(figure, folder)
        if place := CLAIMED_ELSEWHERE.get(figure.kind):
            yield place
        if own:
            yield _verdicts(own, names_the_bar=figure.bar is None)
        if failing := [each for each in own if each.claim.fails and each.standing]:
            yield _rescues(failing)


def standings_blocks(standings: Standings) -> Iterator[Block]:
    """Yield what the sensitivity report says of the claims beyond the summary."""
    for name, claims in standings.bars.items():
        yield Heading(2, f"The paper's claims about the {name} bar")
        yield f"The summary has the verdicts, and the readings that make a claim hold. {_READINGS}"
        if _has_layouts(claims.values()):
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
            "it. At t = 0 they have hardly left the collar, so the ridge alone then sets the band stop. The target "
            "sensitivity draws that."
        )
    if any(each.window_start == 0 for each in set_ups):
        yield (
            "The training plane waves are seen in the printed window, where they lie almost wholly in the collar. So "
            "their errors outside it are relative to almost nothing, and the kernel learns next to nothing from them. "
            "That is why our checks of the fit fail, whatever else their messages advise."
        )
    if any(each.packet_end == "collar" for each in set_ups):
        yield (
            "For the packets, the model is given the DNS's values in its collars, while the paper prescribes only the "
            "end's velocity. Each bar's table of validation also has the errors from that drive alone, for which we "
            "fill the collar by the method of images."
        )
    yield "The paper does not say which source and plane wave it plots, so we plot the middle one of each."
    if changed := sorted({key for each in set_ups for key in each.changed}):
        yield f"This run changes {', '.join(changed)}. So its verdicts may differ from those of the default study."


def _standing_of(claim: Claim, standings: Mapping[str, Standing]) -> Standing | None:
    """Return a claim's standing, if it has this run's test and starts from its verdict. A processor may tip that."""
    standing = standings.get(claim.statement)
    return standing if standing and standing.test == claim.test and standing.holds[0] != claim.fails else None


def _has_layouts(standings: Iterable[Standing | None]) -> bool:
    return any(standing and len(standing.holds) > 1 for standing in standings)


def _tally(judged: Sequence[_Judged]) -> tuple[int, int]:
    """Return how many of the tested claims hold, and how many fail."""
    fails = [each.claim.fails for each in judged if each.claim.is_tested]
    return len(fails) - sum(fails), sum(fails)


def _findings(by_figure: Mapping[ListedFigure, Sequence[_Judged]]) -> Iterator[Block]:
    """Yield the count of the verdicts, and the failing claims gathered by what they rest on."""
    holding, failing = _tally([each for own in by_figure.values() for each in own])
    count = f"Of the {holding + failing} claims that this run tests, {holding} hold and {failing} fail."
    subjects: dict[str, list[str]] = {}
    for figure, own in by_figure.items():
        for each in own:
            if each.claim.fails:
                subject = each.claim.subject or f"{each.claim.statement} ({each.bar})"
                subjects.setdefault(subject, []).append(figure.number)
    if not subjects:
        yield count
        return
    yield f"{count} Those that fail are gathered here by what they rest on, since such claims fail together."
    ranked = sorted(subjects.items(), key=lambda item: -len(item[1]))
    rows = [[subject, str(len(numbers)), ", ".join(dict.fromkeys(numbers))] for subject, numbers in ranked]
    yield Table(["finding", "claims that fail", "figures"], rows)


def _trials(judged: Sequence[_Judged], standings: Standings | None, borrowed: bool) -> Iterator[Block]:
    """Yield where else the failing claims hold, or else how to find that out."""
    if standings is None:
        if borrowed:
            yield "The reference run's trials are left out, since this run's numbers differ from that run's."
        yield "The target sensitivity tries the claims on other layouts, and under other readings of the paper."
        return
    failing = [each for each in judged if each.claim.fails]
    tried = [each.standing for each in failing if each.standing]
    by_layout = sum(any(standing.holds) for standing in tried)
    nowhere = sum(not (any(standing.holds_somehow) or standing.rescues) for standing in tried)
    verb = "holds" if by_layout == 1 else "hold"
    text = (
        f"Of the claims that fail, {by_layout} {verb} on some other layout, {len(tried) - by_layout - nowhere} only "
        f"under another reading of the paper, and {nowhere} in no trial."
    )
    if untried := len(failing) - len(tried):
        text += f" Another {untried} had another test or verdict when the trials were made."
    if borrowed:
        text += " That is from the reference run's trials."
        text += " That run had these settings, and this one agrees with its numbers."
    yield f"{text} {_READINGS}"


def _verdicts(judged: Sequence[_Judged], names_the_bar: bool) -> Table:
    header = ["the paper's claim, in our words", "our test", "our figure", "verdict"]
    rows = [[each.claim.statement, each.claim.test, each.claim.ours, each.claim.verdict] for each in judged]
    if _has_layouts(each.standing for each in judged):
        header.append("on layouts of the random bar")
        for row, each in zip(rows, judged, strict=True):
            row.append(_share(each.standing.holds) if each.standing and _has_layouts([each.standing]) else "")
    if names_the_bar:
        return Table(["bar", *header], [[each.bar, *row] for row, each in zip(rows, judged, strict=True)])
    return Table(header, rows)


def _share(holds: Sequence[bool]) -> str:
    return f"holds in {sum(holds)} of {len(holds)}"


def _rescues(failing: Sequence[_Judged]) -> Table:
    rows = []
    for each in failing:
        statement = each.claim.statement
        rescues = each.standing.rescues if each.standing else []
        rows += [[statement, str(r.reading), r.ours, "; ".join(r.breaks) or "nothing"] for r in rescues]
        if not rescues:
            rows.append([statement, "none", "", ""])
    header = [
        "claim that fails",
        "reading under which it holds",
        "our figure then",
        "what then fails instead",
    ]
    return Table(header, rows)
