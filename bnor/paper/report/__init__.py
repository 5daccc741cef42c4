"""The paper model's part of a study's summary."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bnor.paper.embedded.calibration import shares_on_the_edge
from bnor.paper.embedded.ensemble import PARAMETERS
from bnor.paper.model_error import exact_band_stop
from bnor.paper.report.checks import checks_of
from bnor.paper.report.metrics import coverage, errors, metrics_of
from bnor.support.units import Units
from bnor.ways.datasets import cell_of
from bnor.ways.document import Block, Heading, Table, table_over
from bnor.ways.results import Results

__all__ = ["blocks_of", "checks_of", "metrics_of"]

_NOTABLE_SHARE = 0.05  # of a parameter's draws on the edge of its search


def blocks_of(results: Results) -> Iterator[Block]:
    yield Heading(3, "Fit and diagnostics")
    rows = _band_stop_rows(results) | _prior_rows(results["phase1"]) | _chain_rows(results)
    if "embedded" in results:
        rows |= _embedded_rows(results["embedded"])
    yield Table(["quantity", "value"], list(rows.items()))

    yield Heading(3, "Training errors")
    yield (
        "Relative l2 error of the mean kernel's solution over each case's window. The check fit ranks the cases "
        "otherwise, since it counts a slow case's error against how far that case moves within its window."
    )
    by_case = results["examples"]["training_error"].rename(training_case="case")
    yield table_over(["case"], {"error": by_case})
    if "validation" in results:
        yield from _validation(results["validation"])
    if "scores" in results:
        yield from _scores(results["scores"])


def _band_stop_rows(results: Results) -> dict[str, str]:
    properties = results["curves/properties"]
    units = results.units
    low, high = properties["band_stop_bands"].sel(quantile=[0.025, 0.975]).values
    attributes = results["posterior/posterior"].attrs
    stop = float(properties["band_stop"])
    rows = {"band stop": units.frequency_text(stop)}
    cell = cell_of(attributes)
    if exact := exact_band_stop(cell):
        rows["the exact band stop"] = units.frequency_text(exact)
        rows["the band stop's error"] = f"{stop / exact - 1:+.2%}"
    elif cell and not cell.disorder:
        rows["the exact band stop"] = "none"
    else:
        least, most = attributes["band_stop_range"]
        rows["its range with model error"] = f"{least:.4g} to {most:.4g}"
    rows["the paper's posterior width (95 %), without model error"] = f"{low:.5g} to {high:.5g}"
    if units != Units():
        named = (unit or "none" for unit in (units.time, units.x, units.signal))
        rows[f"units of time, position and {units.quantity}"] = ", ".join(named)
    return rows | {"band stop of NOR": f"{properties['nor_band_stop']:.5g}"}


def _prior_rows(phase1: xr.Dataset) -> dict[str, str]:
    strengths = {"lambda of step 1a": "lambda_1a", "lambda of step 1c": "lambda_1c", "lambda2": "lambda2"}
    rows = {label: f"{phase1[name]:.2g}" for label, name in strengths.items()}
    if phase1["lambda_1c"] == phase1["lambda_1a"]:
        rows["corner of step 1c"] = "none above 1a's lambda, which is used in its place"
    return rows


def _chain_rows(results: Results) -> dict[str, str]:
    log_sigma = results["posterior/posterior"]["log_sigma"]
    diagnostics = results["posterior/diagnostics"]
    rows = {"log sigma": f"{log_sigma.mean():.4f} ± {log_sigma.std():.4f}"}
    for stage, rates in (("random-walk", "walk_acceptance"), ("second-stage", "exact_acceptance")):
        if np.isfinite(diagnostics[rates]).all():
            rows[f"{stage} acceptance by chain"] = ", ".join(
                f"{rate:.1%}" for rate in diagnostics[rates].values
            )
    least = f"{diagnostics['ess_bulk'].min():,.0f}, {diagnostics['ess_tail'].min():,.0f}"
    return rows | {"least bulk and tail ESS": least}


def _embedded_rows(embedded: xr.Dataset) -> dict[str, str]:
    on_edge = shares_on_the_edge(np.column_stack([embedded[name] for name in PARAMETERS]))
    rows = {}
    for name, share in zip(PARAMETERS, on_edge, strict=True):
        low, middle, high = np.quantile(embedded[name], [0.05, 0.5, 0.95])
        text = f"{middle:.3g} ({low:.3g} to {high:.3g})"
        if share > _NOTABLE_SHARE:
            text += f"; {share:.0%} of its draws end on the edge of the search, which cuts it off"
        rows[f"embedded {name} (90 % interval)"] = text
    return rows


def _validation(fields: xr.Dataset) -> Iterator[Block]:
    yield Heading(3, "Validation")
    columns = {"error, BNOR": errors(fields), "error, NOR": errors(fields, "nor")}
    for model in fields["model"].values.tolist():
        columns[f"95 % coverage, {model}"] = coverage(fields, model, 0.95)
    yield table_over(["omega" if "omega" in fields.dims else "case", "time"], columns)
    missed = float(fields["linear_error"].max())
    yield f"The linear push-forward misses direct solves by at most {missed:.1%} of their spread."


def _scores(scores: xr.Dataset) -> Iterator[Block]:
    yield Heading(3, "Scores of the error bands")
    layouts = scores.attrs["layouts"]
    averaged = f"Means over {layouts} unseen layouts. " if layouts > 1 else ""
    yield f"{averaged}Widths and CRPS are over the RMS of the DNS."
    columns = {
        f"{level:.0%} {kind}": scores[kind].sel(level=level, drop=True)
        for kind in ("coverage", "width")
        for level in (0.68, 0.95)
    }
    yield table_over(["model", "time", "omega"], columns | {"CRPS": scores["crps"]})
