"""A plane's part of a study's summary."""

from collections.abc import Iterator

from bnor._util.errors import Check, judged
from bnor.plane.model import PlaneModel
from bnor_study.document import Block, Table
from bnor_study.results import Results, numbered

_TOLERATED = 0.02  # the relative l2 difference between two meshes' fields that counts as converged


def checks_of(results: Results) -> dict[str, Check]:
    """Return the model's checks, and a check of its field against another mesh's."""
    error = float(results["validation"]["error"].sel(kernel="lattice"))
    validation = judged(
        error < _TOLERATED,
        f"After ten periods, a tone burst's whole field is {error:.3%} from that on a mesh "
        f"{results['validation'].attrs['mesh']} (limit {_TOLERATED:.0%}).",
        "The mesh has not converged. Join or part any materials that touch in a single point.",
    )
    return PlaneModel(results.groups("lattice")).checks | {"validation": validation}


def metrics_of(results: Results) -> dict[str, float]:
    """Return the band stop and the fields' errors, for `verify`."""
    band_stop = PlaneModel(results.groups("lattice")).band_stop
    return {"band stop: lattice": band_stop} | numbered("error", results["validation"]["error"])


def blocks_of(results: Results) -> Iterator[Block]:
    """Yield a table of the plane's gaps, and of how far the model holds."""
    model = PlaneModel(results.groups("lattice"))
    text = results.units.frequency_text
    validation = results["validation"]
    ours, classical = validation["error"].values
    gaps = [f"{text(lower)} to {text(upper)}" for lower, upper in model.stop_bands()["mean"].values]
    rows = [
        ["band stop", text(model.band_stop) if model.band_stop > 0 else "none found"],
        ["gaps in every direction", "; ".join(gaps) or "none"],
        ["the bands hold every wave up to", text(model.highest_trained_frequency)],
        ["the kernel table holds up to", text(model.kernel().attrs["holds_up_to"])],
        [f"a tone burst's field against a mesh {validation.attrs['mesh']}", f"{ours:.3%}"],
        ["the error that the model states for it", f"{validation['stated_error']:.3%}"],
        ["the error of classical homogenisation", f"{classical:.0%}"],
    ]
    yield Table(["quantity", "value"], rows)
