"""The study's summary: the paper's claims beside our results, then each bar in numbers."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from bnor_study.report.checks import own_checks
from bnor_study.report.claims import Claim, paper_claims
from bnor_study.report.document import Alert, Block, Heading, Table
from bnor_study.report.results import Results, coverage, errors

_PAPER = 'Fan, D\'Elia, Yu, Najm and Silling, "Bayesian Nonlocal Operator Regression"'


def summary(bars: dict[str, Results], paper_bars: list[str], notes: dict[str, list[str]]) -> list[Block]:
    blocks: list[Block] = [
        Alert(f"The bar {name}: {results.diagnostics.attrs['warning']}")
        for name, results in bars.items()
        if not results.diagnostics["converged"]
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
        blocks += [Heading(3, f"The {name} bar"), _verdicts("the paper", paper_claims(bars[name], periodic))]
    for name, results in bars.items():
        blocks += [Heading(2, f"Results for the bar {name}"), *notes.get(name, []), *_bar(results)]
    return blocks


def _verdicts(subject: str, claims: Iterable[Claim]) -> Table:
    rows = [
        [*claim[:3], "not tested" if claim.holds is None else "holds" if claim.holds else "FAILS"]
        for claim in claims
    ]
    return Table([subject, "test", "ours", "verdict"], rows)


def _bar(results: Results) -> Iterator[Block]:
    yield _verdicts("our check", own_checks(results))
    yield Heading(3, "Fit and diagnostics")
    yield Table(["quantity", "value"], list(_fit_rows(results)))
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
    diagnostics, properties, phase1 = results.diagnostics, results.properties, results.phase1
    low, high = properties["band_stop_bands"].sel(quantile=[0.025, 0.975]).values
    yield ["band stop (95 % band)", f"{results.band_stop:.5g} ({low:.5g} to {high:.5g})"]
    yield ["band stop of NOR", f"{properties['nor_band_stop']:.5g}"]
    yield [
        "lambda of 1a, of 1c; lambda2",
        f"{phase1['lambda_1a']:.2g}, {phase1['lambda_1c']:.2g}; {phase1['lambda2']:.2g}",
    ]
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
        for name in ("inflation", "scatter", "ripple"):
            low, middle, high = np.quantile(results.embedded[name], [0.05, 0.5, 0.95])
            yield [f"embedded {name} (90 % interval)", f"{middle:.3g} ({low:.3g} to {high:.3g})"]


def _table(keys: list[str], columns: dict[str, xr.DataArray]) -> Table:
    ordered = [column.transpose(*keys) for column in columns.values()]
    rows = []
    for index in np.ndindex(ordered[0].shape):
        labels = [ordered[0][key].values[i] for key, i in zip(keys, index, strict=True)]
        cells = [label if isinstance(label, str) else f"{label:.4g}" for label in labels]
        rows.append(cells + [f"{column.values[index]:.3f}" for column in ordered])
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
