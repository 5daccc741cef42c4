"""The one table that leads from a bar's entry to the code that makes a model of it.

Each way in has a folder, whose parts have these names. Each is imported only when it is needed.

    settings   ENTRY, the schema of its keys; resolve(entry, options, name), which gives the bar; and
               outline(bar, options, name), an Outline or None. The Snakefile reads it, so it imports little
    stages     fit(bar, fitting), which is all of the work, in memory
    chains     read_density(files), if it has a posterior to sample
    model      MODEL, the class that users get
    store      its stored form
    plots      FIGURES: by kind, a function that draws from Results
    report     checks_of, metrics_of and blocks_of, each of Results: its part of the summary
"""

from collections.abc import Container, Mapping
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any, NamedTuple

MODEL_FILES = {"paper": "posterior.nc", "lattice": "lattice.nc"}


class WayIn(NamedTuple):
    name: str  # also that of its rule file
    what: str  # the user has
    key: str  # which marks an entry as its own
    model: str  # one of MODEL_FILES
    mark: str  # a group and a variable by which its model's file is known
    folder: str
    borrows: str = ""  # the folder that has those parts which its own lacks

    def module_name(self, part: str) -> str:
        own = f"{self.folder}.{part}"
        return f"{self.borrows}.{part}" if self.borrows and not find_spec(own) else own

    def part(self, part: str) -> ModuleType:
        return import_module(self.module_name(part))


# An entry leads to every row that has its key, and `fit` takes the first. A file belongs to the first row
# whose mark it has.
WAYS_IN = (
    WayIn("paper", "a material", "layers", "paper", "thinned/log_sigma", "bnor.paper"),
    WayIn("layers", "a periodic material", "layers", "lattice", "model/left", "bnor.bars.layers"),
    WayIn("data", "a dense field", "data", "paper", "thinned/log_sigma", "bnor.data", borrows="bnor.paper"),
    WayIn("records", "a few sensors", "records", "lattice", "model/coefficients", "bnor.bars.records"),
    WayIn("cell", "a plane", "cell", "lattice", "model/weights", "bnor.planes.cell"),
)


def way_named(name: str) -> WayIn:
    return next(way for way in WAYS_IN if way.name == name)


def ways_for(keys: Container[str]) -> list[WayIn]:
    """Where an entry with these keys leads. With none of the table's, it is a material by its other keys."""
    key = next((way.key for way in WAYS_IN if way.key in keys), "layers")
    return [way for way in WAYS_IN if way.key == key]


def way_that_stored(groups: Mapping[str, Any]) -> WayIn | None:
    for way in WAYS_IN:
        group, variable = way.mark.split("/")
        if variable in groups.get(group, ()):
            return way
    return None
