"""Universal files (UFF), which modal testing writes, through pyuff.

Datasets 58 hold the responses, 15 and 2411 the nodes, 18 and 2420 their coordinate systems, and 164 their unit.
A coordinate system is here a matrix whose rows are its three axes and its origin, in the global system.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor._util.units import is_unit
from bnor.readers.instruments import CUT_SHORT, Trace, those_that_hold
from bnor.readers.labels import Label, label_of, unit_of

_DATASETS = (15, 18, 58, 164, 2411, 2420)
_QUANTITIES = {3: "strain", 8: "displacement", 9: "force", 11: "velocity", 12: "acceleration", 13: "force"}
_ABSCISSAS = {0: "s", 1: "s", 17: "s", 18: "Hz"}  # the unit of each data type, if no label names one
_FOREIGN_FLOATS = {1: "DEC's", 3: "IBM's"}  # which pyuff would take for IEEE's
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")
_GLOBAL = np.eye(4, 3)
_UNKNOWN = np.full((4, 3), np.nan)
_ALIGNED = 0.999  # a cosine. A sensor is seldom mounted better than to these 2.5 degrees
_OTHER_ENTITY = "a node repeats under another response entity name, and is taken as a further hit"
_OTHER_LENGTH = "its datasets 164 differ in their unit of length, and only the first is used"


def uff(path: Path) -> Iterator[Trace]:
    """Yield the responses over time in a universal file, with a further sheet whenever one repeats."""
    from pyuff import UFF

    is_closed = _ends_with_a_delimiter(path)
    file = UFF(str(path))
    sets = [file.read_sets(n) for n, kind in enumerate(file.get_set_types()) if kind in _DATASETS]
    lengths = [each["length"] for each in sets if each["type"] == 164]
    in_a_metre = next(iter(lengths), None)
    nodes = _nodes(sets)
    entities: dict[Label, list[str]] = defaultdict(list)
    for each in (each for each in sets if each["type"] == 58 and each["func_type"] == 1):
        point, axes = nodes.get(each["rsp_node"], (_UNKNOWN[3], _GLOBAL[:3]))
        trace = _turned(_response(each), each["rsp_dir"], axes)
        repeats = entities[trace.label]
        repeats.append(each["rsp_ent_name"])
        remarks = {
            CUT_SHORT: not is_closed or len(trace.samples) < each["num_pts"],
            _OTHER_ENTITY: len(set(repeats)) > 1,
            _OTHER_LENGTH: len(set(lengths)) > 1,
        }
        yield trace._replace(
            sheet=str(len(repeats)),
            point=point / (in_a_metre or 1),
            length_unit="m" if in_a_metre else "",
            warnings=trace.warnings + those_that_hold(remarks),
        )


def _ends_with_a_delimiter(path: Path) -> bool:
    """Return whether the last dataset is closed. pyuff skips one that is not, or whose delimiter it misses."""
    content = path.read_bytes()
    if re.search(rb"\n    -1 {1,73}[\r\n]", content):  # it knows only lines that are padded to 80 columns
        raise InputError(
            "spaces follow the -1 that ends a dataset; remove the spaces at the ends of those lines"
        )
    return content.rstrip(b" \r\n\0\x1a").endswith(b"    -1")


def _response(stated: dict[str, Any]) -> Trace:
    """Return the trace of a dataset 58, as its node's own coordinate system has it."""
    direction = _DIRECTIONS[abs(stated["rsp_dir"])]
    name = f"{stated['rsp_node']}{direction}" if stated["rsp_node"] else stated["id1"]
    quantity = _QUANTITIES.get(stated["ordinate_spec_data_type"], "")
    name = f"force {name}" if quantity == "force" else name
    # The abscissa's labels go before its data type. pyuff garbles a µ that is not in UTF-8.
    text = stated["abscissa_axis_units_lab"].replace("\N{REPLACEMENT CHARACTER}", "µ")
    units = [unit_of(text), label_of(text).unit, label_of(stated["abscissa_axis_lab"]).unit]
    unit = next(filter(is_unit, units), "")
    is_unknown = not unit and unit_of(text) and label_of(text).named != "time"
    floats = _FOREIGN_FLOATS.get(stated.get("fp_format", 0))
    count = stated["num_pts"] or None  # the last line may be padded beyond it
    return Trace(
        stated["data"][:count],
        step=stated["abscissa_inc"],
        start=stated["abscissa_min"],
        times=None if stated["abscissa_spacing"] else stated["x"][:count],
        time_unit=unit or _ABSCISSAS.get(stated["abscissa_spec_data_type"], "count"),
        gain=np.sign(stated["rsp_dir"]) or 1,
        label=Label(name, quantity, unit_of(stated["ordinate_axis_units_lab"])),
        kind=direction,
        flaw=f"is in {floats} floating-point format; save it as ASCII" if floats else "",
        warnings=those_that_hold({f"the abscissa's unit {text!r} is not known, and not applied": is_unknown}),
    )


def _turned(trace: Trace, direction: int, axes: Array) -> Trace:
    """Return the trace along the global axis that its `direction` among the node's `axes` follows, if there is one."""
    if not direction:
        return trace
    is_rotation, own_axis = divmod(abs(direction) - 1, 3)
    cosines = axes[own_axis]
    axis = int(np.argmax(np.abs(cosines)))
    if abs(cosines[axis]) > _ALIGNED:
        kind = _DIRECTIONS[1 + 3 * is_rotation + axis]
        return trace._replace(gain=trace.gain * np.sign(cosines[axis]), kind=kind)
    # NaN differs from itself, so unknown systems always differ.
    return trace._replace(unapplied={"the node's displacement coordinate system": cosines.round(2).tolist()})


def _nodes(sets: list[dict[str, Any]]) -> dict[int, tuple[Array, Array]]:
    """Return each node's global point, and the axes of its displacements. What cannot be told is NaN."""
    systems = _systems(sets)
    nodes = {}
    for each in (each for each in sets if each["type"] in (15, 2411)):
        points = np.column_stack([each["x"], each["y"], each["z"]])
        for n, node in enumerate(each["node_nums"]):
            is_global = each["type"] == 2411  # whatever system it names
            system = _GLOBAL if is_global else systems.get(each["def_cs"][n], _GLOBAL)
            nodes[node] = _in_global(points[n], system), systems.get(each["disp_cs"][n], _GLOBAL)[:3]
    return nodes


def _systems(sets: list[dict[str, Any]]) -> dict[int, Array]:
    """Return the coordinate systems by their numbers. Only Cartesian ones, which have the type 0, are known."""
    systems: dict[int, Array] = {}
    for each in (each for each in sets if each["type"] == 2420):
        for n, number in enumerate(each["CS_sys_labels"]):
            systems[number] = _UNKNOWN if each["CS_types"][n] else each["CS_matrices"][n]
    for each in (each for each in sets if each["type"] == 18):
        for n, number in enumerate(each["cs_num"]):
            reference = each["ref_cs_num"][n]
            parent = systems.get(reference, _UNKNOWN if reference in each["cs_num"][n + 1 :] else _GLOBAL)
            points = np.array([each[key][n] for key in ("ref_o", "x_point", "xz_point")])
            systems[number] = _UNKNOWN if each["cs_type"][n] else _system_through(*_in_global(points, parent))
    return systems


def _system_through(origin: Array, on_x: Array, on_xz: Array) -> Array:
    """Return the system that has one point on its positive x axis, and another in its xz plane."""
    x = on_x - origin
    y = np.cross(on_xz - origin, x)
    axes = np.array([x, y, np.cross(x, y)])
    return np.vstack([axes / np.linalg.norm(axes, axis=1, keepdims=True), origin])


def _in_global(points: Array, system: Array) -> Array:
    return points @ system[:3] + system[3]
