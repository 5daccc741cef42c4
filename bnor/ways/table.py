"""The one table that leads from a bar's entry to the code that makes a model of it.

Each way in is a package whose parts have the same names: settings, stages, chains, model, store, plots and
report. A part is imported only when it is needed. docs/architecture.md says what each holds.
"""

from collections.abc import Container, Mapping
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any, NamedTuple

MODEL_FILES = {"paper": "posterior.nc", "lattice": "lattice.nc"}


class WayIn(NamedTuple):
    name: str  # also that of its rule file
    needs: str  # what the user must have, in words
    key: str  # the setting that marks an entry as its own
    model: str  # one of MODEL_FILES
    mark: str  # "group/name" of a variable or an attribute, by which its model's file is known
    package: str
    borrows: str = ""  # the package that has those parts which its own lacks

    def module_name(self, part: str) -> str:
        own = f"{self.package}.{part}"
        return f"{self.borrows}.{part}" if self.borrows and not find_spec(own) else own

    def part(self, part: str) -> ModuleType:
        return import_module(self.module_name(part))


# An entry leads to every row that has its key, and `fit` takes the first that applies. A file belongs to the
# first row whose mark it has, so `records` follows `layers`, whose files of format 1 have both marks.
WAYS_IN = (
    WayIn("paper", "up to 100 layers with no loss", "layers", "paper", "thinned/log_sigma", "bnor.paper"),
    WayIn("layers", "a periodic bar (disorder 0)", "layers", "lattice", "model/moduli", "bnor.bars.layers"),
    WayIn("data", "a dense field", "data", "paper", "thinned/log_sigma", "bnor.data", borrows="bnor.paper"),
    WayIn("records", "a few sensors", "records", "lattice", "model/coefficients", "bnor.bars.records"),
    WayIn("cell", "a plane", "cell", "lattice", "model/weights", "bnor.planes.cell"),
    WayIn("scan", "a grid of points", "scan", "lattice", "model/ripples", "bnor.planes.scan"),
)


def way_named(name: str) -> WayIn:
    return next(way for way in WAYS_IN if way.name == name)


def ways_for(keys: Container[str]) -> list[WayIn]:
    """Where an entry with these keys leads. With none of the table's, it is a material by its other keys."""
    key = next((way.key for way in WAYS_IN if way.key in keys), "layers")
    return [way for way in WAYS_IN if way.key == key]


def way_that_stored(groups: Mapping[str, Any]) -> WayIn | None:
    for way in WAYS_IN:
        group, name = way.mark.split("/")
        if group in groups and (name in groups[group] or name in groups[group].attrs):
            return way
    return None
