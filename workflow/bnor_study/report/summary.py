"""The study's summary: the paper's claims beside our results, then each bar in numbers."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from bnor.data.units import Units
from bnor.paper.embedded.calibration import shares_on_the_edge
from bnor.paper.embedded.ensemble import PARAMETERS
from bnor.support.checks import Check
from bnor_study.report.checks import all_checks
from bnor_study.report.claims import Claim, paper_claims
from bnor_study.report.document import Alert, Block, Heading, Table
from bnor_study.report.results import Results, coverage, errors

_PAPER = 'Fan, D\'Elia, Yu, Najm and Silling, "Bayesian Nonlocal Operator Regression"'


def checks_of(results: Any) -> dict[str, Check]:
    """`results` are `Results`, or those of another kind of bar, which have `checks`, `metrics` and `blocks`."""
    return all_checks(results) if isinstance(results, Results) else results.checks


def summary(bars: dict[str, Any], paper_bars: list[str], notes: dict[str, list[str]]) -> list[Block]:
    blocks: list[Block] = [
        Alert(f"The bar {name} fails the check {key}. {check.message}")
        for name, results in bars.items()
        for key, check in checks_of(results).items()
        if not check.holds
    ]
    blocks.append(Heading(1, "Summary of the study"))
    if paper_bars:
        blocks += [
            Heading(2, "The paper's claims"),
            f"The paper is {_PAPER}. Each verdict is computed from this run by the test beside it. "
            "Errors are relative l2 errors of displacement. Coverage counts where the wave is, outside the collars.",
        ]
    for name in paper_bars:
        periodic = bars["periodic"] if "periodic" in paper_bars else None
        blocks += [Heading(3, f"The {name} bar"), _verdicts(paper_claims(bars[name], periodic))]
    for name, results in bars.items():
        blocks += [
            Heading(2, f"Results for the bar {name}"),
            *notes.get(name, []),
            checks_table(checks_of(results)),
        ]
        blocks += _bar(results) if isinstance(results, Results) else results.blocks()
    return blocks


def _verdicts(claims: Iterable[Claim]) -> Table:
    return Table(
        ["the paper", "test", "ours", "verdict"], [[c.statement, c.test, c.ours, c.verdict] for c in claims]
    )


def checks_table(checks: Mapping[str, Check]) -> Table:
    rows = [[name, check.message, "holds" if check.holds else "FAILS"] for name, check in checks.items()]
    return Table(["our check", "finding", "verdict"], rows)


def _bar(results: Results) -> Iterator[Block]:
    yield Heading(3, "Fit and diagnostics")
    yield Table(["quantity", "value"], list(_fit_rows(results)))
    yield Heading(3, "Training errors")
    yield "Relative l2 error of the mean kernel's solution over each case's window."
    cases = zip(
        results.examples["training_case"].values, results.examples["training_error"].values, strict=True
    )
    yield Table(["case", "error"], [[str(name), f"{error:.3f}"] for name, error in cases])
    if (fields := results.validation) is not None:
        yield Heading(3, "Validation")
        label = "omega" if "omega" in fields.dims else "case"
        columns = {"error, BNOR": errors(fields), "error, NOR": errors(fields, "nor")}
        columns |= {
            f"95 % coverage, {model}": coverage(fields, model, 0.95)
            for model in fields["model"].values.tolist()
        }
        yield _table([label, "time"], columns)
        missed = float(fields["linear_error"].max())
        yield f"The linear push-forward misses direct solves by at most {missed:.1%} of their spread."
    if (both := results.comparison) is not None:
        yield Heading(3, "The paper's kernel and the lattice model")
        yield "Relative l2 errors of the whole field against transfer matrices, with no data at the ends."
        columns = {
            f"error, {name}": both["error"].sel(kernel=name, drop=True) for name in ("paper", "lattice")
        }
        yield _table(["omega", "time"], columns | {"lattice's own estimate": both["stated_error"]}, ".2g")
    if (scores := results.scores) is not None:
        yield Heading(3, "Scores of the bands")
        layouts = scores.attrs["layouts"]
        yield (
            f"Means over {layouts} unseen layouts. " if layouts > 1 else ""
        ) + "Widths and CRPS are over the RMS of the DNS."
        at = {level: scores.sel(level=level, drop=True) for level in (0.68, 0.95)}
        columns = {f"{level:.0%} {kind}": at[level][kind] for kind in ("coverage", "width") for level in at}
        yield _table(["model", "time", "omega"], columns | {"CRPS": scores["crps"]})


def _fit_rows(results: Results) -> Iterator[list[str]]:
    diagnostics = results.diagnostics
    properties = results.properties
    phase1 = results.phase1
    low, high = properties["band_stop_bands"].sel(quantile=[0.025, 0.975]).values
    units = results.units
    least, most = results.posterior.attrs["band_stop_range"]
    yield ["band stop", units.frequency_text(results.band_stop)]
    yield ["its range with model error", f"{least:.4g} to {most:.4g}"]
    yield ["the paper's posterior width (95 %), without model error", f"{low:.5g} to {high:.5g}"]
    if units != Units():
        named = (unit or "none" for unit in (units.time, units.x, units.signal))
        yield [f"units of time, position and {units.quantity}", ", ".join(named)]
    yield ["band stop of NOR", f"{properties['nor_band_stop']:.5g}"]
    yield [
        "lambda of 1a, of 1c; lambda2",
        f"{phase1['lambda_1a']:.2g}, {phase1['lambda_1c']:.2g}; {phase1['lambda2']:.2g}",
    ]
    if phase1["lambda_1c"] == phase1["lambda_1a"]:
        yield ["corner of step 1c", "none above 1a's lambda, which is used in its place"]
    yield [
        "log sigma",
        f"{results.posterior['log_sigma'].mean():.4f} ± {results.posterior['log_sigma'].std():.4f}",
    ]
    yield [
        "random-walk acceptance by chain",
        ", ".join(f"{rate:.1%}" for rate in diagnostics["walk_acceptance"].values),
    ]
    if np.isfinite(diagnostics["exact_acceptance"]).all():
        yield [
            "second-stage acceptance by chain",
            ", ".join(f"{r:.1%}" for r in diagnostics["exact_acceptance"].values),
        ]
    yield [
        "least bulk and tail ESS",
        f"{diagnostics['ess_bulk'].min():,.0f}, {diagnostics['ess_tail'].min():,.0f}",
    ]
    if results.embedded is not None:
        on_edge = shares_on_the_edge(np.column_stack([results.embedded[name] for name in PARAMETERS]))
        for name, share in zip(PARAMETERS, on_edge, strict=True):
            note = (
                f"; {share:.0%} of its draws end on the edge of the search, which cuts it off"
                if share > 0.05
                else ""
            )
            low, middle, high = np.quantile(results.embedded[name], [0.05, 0.5, 0.95])
            yield [f"embedded {name} (90 % interval)", f"{middle:.3g} ({low:.3g} to {high:.3g}){note}"]


def _table(keys: list[str], columns: dict[str, xr.DataArray], form: str = ".3f") -> Table:
    ordered = [column.transpose(*keys) for column in columns.values()]
    rows = []
    for index in np.ndindex(ordered[0].shape):
        labels = [ordered[0][key].values[i] for key, i in zip(keys, index, strict=True)]
        cells = [label if isinstance(label, str) else f"{label:.4g}" for label in labels]
        rows.append(cells + [format(column.values[index], form) for column in ordered])
    return Table([*keys, *columns], rows)


def sensitivity_report(bars: dict[str, xr.Dataset]) -> list[Block]:
    blocks: list[Block] = [
        Heading(1, "Sensitivity to the readings of the paper"),
        "Each row refits the bar with one setting changed, up to the posterior's mode. Values of settings are in the "
        "paper's units. Errors are relative l2 errors of the packets, at each of the packet times.",
    ]
    for name, data in bars.items():
        rows = []
        for variant in (data.isel(variant=i) for i in range(data.sizes["variant"])):
            cells = [" / ".join(f"{error:.2f}" for error in row) for row in variant["error"].values]
            stable = "yes" if variant["stable"] else "no"
            rows.append(
                [
                    variant["setting"].item(),
                    variant["value"].item(),
                    f"{variant['band_stop']:.4g}",
                    stable,
                    *cells,
                ]
            )
        header = [
            "setting",
            "value",
            "band stop",
            "stable",
            *(f"w = {omega:.3g}" for omega in data["omega"].values),
        ]
        blocks += [Heading(2, f"The bar {name}"), Table(header, rows)]
    return blocks
