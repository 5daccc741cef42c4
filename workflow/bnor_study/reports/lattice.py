"""A known bar's lattice model in a study's summary. Only a bar that also has the paper's model has a comparison."""

from collections.abc import Iterator

from bnor._util.errors import Check, checks_from_json, judged
from bnor.lattice.known import KNOWN_LATTICE
from bnor_study.document import Block, Heading, Table, table_over
from bnor_study.results import Results, numbered

_LARGEST_ERROR = 0.01  # relative, of a packet in the first pass band


def checks_of(results: Results) -> dict[str, Check]:
    """Return the model's checks, and a check of its packets against the exact field if they were compared."""
    checks = checks_from_json(results["lattice/model"].attrs["checks"])
    if "comparison" not in results:
        return checks
    worst = float(results["comparison"]["sweep_error"].sel(kernel="lattice").max())
    validation = judged(
        worst < _LARGEST_ERROR,
        f"Packets through the first pass band are at most {worst:.1g} from the exact field (limit {_LARGEST_ERROR}).",
        "Make dx a multiple of a sixteenth of the period, and packet_width longer.",
    )
    return checks | {"validation": validation}


def metrics_of(results: Results) -> dict[str, float]:
    """Return the packets' errors for `verify`, or else the band stop."""
    if "comparison" not in results:
        return {"band stop: lattice": KNOWN_LATTICE.restore(results["lattice/model"]).band_stop}
    comparison = results["comparison"]
    computed = numbered("lattice error", comparison["error"].sel(kernel="lattice"))
    return computed | numbered("sensors' error", comparison["node_error"].sel(learnt="sensors"))


def blocks_of(results: Results) -> Iterator[Block]:
    """Yield the tables of the packets' errors, or else the model's description."""
    if "comparison" not in results:
        description = KNOWN_LATTICE.restore(results["lattice/model"]).description()
        yield Table(["quantity", "value"], list(description.items()))
        return
    comparison = results["comparison"]
    yield Heading(3, "The paper's kernel and the lattice model")
    yield (
        "These are relative l2 errors of the whole field against transfer matrices. The paper's kernel has the exact "
        "Bloch wave in its left collar, which flatters it for a packet that is stopped."
    )
    columns = {f"error, {name}": comparison["error"].sel(kernel=name) for name in ("paper", "lattice")}
    columns["lattice's own estimate"] = comparison["stated_error"]
    yield table_over(["omega", "time"], columns, ".2g")

    yield Heading(3, "The paper's kernel and a model from eight noisy sensors")
    yield "The same errors at the cells' faces, which are all that the sensors' model knows."
    if failed := comparison.attrs["sensors_failed_checks"]:
        yield f"For this material that model fails the checks {failed}. It is only shown, and nothing rests on it."
    errors = comparison["node_error"]
    columns = {f"error, {name}": errors.sel(learnt=name) for name in errors["learnt"].values}
    columns["its own estimate"] = comparison["sensors_stated_error"]
    yield table_over(["omega", "time"], columns, ".2g")
