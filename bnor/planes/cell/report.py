"""A plane's part of a study's summary."""

from collections.abc import Iterator

from bnor.planes.cell.model import PlaneModel
from bnor.support.checks import Check, judged
from bnor.ways.document import Block, Table
from bnor.ways.results import Results, numbered

_TOLERATED = 0.02


def checks_of(results: Results) -> dict[str, Check]:
    error = float(results["validation"]["error"].sel(kernel="lattice"))
    figures = f"A tone burst's whole field is {error:.2%} from the DNS's after ten periods (limit {_TOLERATED:.0%})."
    validation = judged(error < _TOLERATED, figures, "Raise training_cells.")
    return PlaneModel(results.groups("lattice")).checks | {"validation": validation}


def metrics_of(results: Results) -> dict[str, float]:
    band_stop = PlaneModel(results.groups("lattice")).band_stop
    return {"band stop: lattice": band_stop} | numbered("error", results["validation"]["error"])


def blocks_of(results: Results) -> Iterator[Block]:
    model = PlaneModel(results.groups("lattice"))
    ours, classical = results["validation"]["error"].values
    stated = results["validation"]["stated_error"]
    rows = [
        ["band stop", f"{model.band_stop:.5g}".replace("nan", "none found")],
        ["trained up to", f"{model.highest_trained_frequency:.4g}"],
        ["error of the lattice model; its own estimate", f"{ours:.2%}; {stated:.2%}"],
        ["error of classical homogenisation", f"{classical:.0%}"],
    ]
    yield Table(["quantity", "value"], rows)
