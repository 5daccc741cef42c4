"""A scan's x or y, from its file or from the setting `spacing`."""

import numpy as np

from bnor.files.axes import Axis
from bnor.files.contents import Variable
from bnor.files.hints import Hints
from bnor.files.scans.scan import axis_named, line_numbers
from bnor.support.errors import InputError
from bnor.support.quantities import is_like, is_unit, short_name, split_quantity


def lengths(axis: str, coordinate: Variable | None, count: int, hints: Hints) -> Axis:
    """Of `count` points. The `coordinate` has a value for each, or is the step between them."""
    unit = (axis_named(coordinate.label)[1] or coordinate.label.unit) if coordinate else ""
    given = coordinate.numbers().ravel() if coordinate else np.ones(1)
    if hints.spacing is not None:
        step, own_unit = split_quantity(hints.spacing[0 if axis == "x" else -1])
        # The file's values then only say in which order the lines come.
        lines = line_numbers(given) if len(given) > 1 and np.isfinite(given).all() else np.arange(count)
        return Axis(float(step) * lines, short_name(own_unit) or unit, "the setting spacing")
    if coordinate is None or (is_unit(unit) and not is_like(unit, "m")):
        problem = f"{coordinate.source} is no length" if coordinate else f"{axis} has no numeric coordinate"
        raise InputError(f"{problem}, so the distance between points is not known; give the setting spacing")
    return Axis(given if coordinate.rank else given * np.arange(count), unit, coordinate.source)
