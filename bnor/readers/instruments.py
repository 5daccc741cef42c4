"""What instruments write: WAV, TDMS, UFF, SEG-2 and SEG-Y, each through its own library.

A function for each format yields its `Trace`s, and `open_traces` makes a wide table of them.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bnor.readers.contents import Budget, Contents, Variable
from bnor.readers.hints import Hints
from bnor.readers.labels import Label, Place, label_of, unit_of

_OFF_THE_LINE = 0.02  # of its length. That shortens no distance along it by more than surveyors err
_BYTES_IN_A_VALUE = 16  # at the most, so that a file's size bounds its values from below
_UFF_TYPES = {3: "strain", 8: "displacement", 9: "force", 11: "velocity", 12: "acceleration", 13: "force"}
_UFF_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")
_SEG2_LENGTHS = {"METERS": "m", "CENTIMETERS": "cm", "FEET": "ft", "INCHES": "in"}


class Trace(NamedTuple):
    """One channel, whose values are `gain * samples[:]`. Times are in seconds, and a `step` of 0 is not known."""

    samples: Any
    step: float
    start: float = 0
    gain: float = 1
    label: Label = Label()
    kind: str = ""
    sheet: str = ""
    point: Any = (np.nan,)
    length_unit: str = ""


def open_traces(
    read: Callable[[Path], Iterator[Trace]], path: Path, hints: Hints, budget: Budget
) -> Iterator[Contents]:
    """Yield the traces that `read` finds in an instrument's file, as the channels of each chosen sheet."""
    budget.check(path.stat().st_size / _BYTES_IN_A_VALUE)
    sheets: dict[str, list[Trace]] = {}
    for trace in read(path):
        sheets.setdefault(trace.sheet, []).append(trace)
    for sheet in hints.sheets(list(sheets)) if any(sheets) else sheets:
        traces = sheets[sheet]
        channels = list(map(_channel, range(1, len(traces) + 1), traces, _places(traces)))
        yield Contents(sheet if len(sheets) > 1 else path.stem, channels, sheet, len(sheets) > 1)


def _channel(number: int, trace: Trace, place: Place | None) -> Variable:
    name = trace.label.text or str(number)
    source = f"the channel {name!r}"
    shape = (len(trace.samples),)
    times = partial(np.linspace, trace.start, trace.start + trace.step * (shape[0] - 1), *shape)
    clock = Variable("time", Label("", "time", "s"), shape, times, f"the step of {source}")

    def load() -> Any:
        return trace.samples[:] if trace.gain == 1 else float(trace.gain) * trace.samples[:]

    label = trace.label._replace(place=place or trace.label.place)
    return Variable(name, label, shape, load, source, kind=trace.kind, clock=clock if trace.step else None)


def _places(traces: list[Trace]) -> list[Place | None]:
    """Return each trace's position along the line through their points, if those lie on one."""
    points = np.array([np.pad(trace.point, (0, 3))[:3] for trace in traces], dtype=float)
    offsets = points - points[0]
    reach = offsets[np.argmax(np.linalg.norm(offsets, axis=1))]
    length = np.linalg.norm(reach)
    if not np.linalg.norm(np.cross(offsets, reach), axis=1).max() < _OFF_THE_LINE * length**2:
        return [None] * len(traces)
    direction = reach / length * np.sign(reach[np.argmax(np.abs(reach))])
    return [Place.at(x, traces[0].length_unit) for x in points @ direction]


def wav(path: Path) -> Iterator[Trace]:
    from scipy.io import wavfile

    rate, sound = wavfile.read(path)
    if sound.dtype == np.uint8:  # 8 bits are stored without a sign
        sound = sound.astype(np.int16) - 128
    return (Trace(track, 1 / rate) for track in np.atleast_2d(sound.T))


def tdms(path: Path) -> Iterator[Trace]:
    """Yield the channels of a TDMS file, with a sheet for each group."""
    from nptdms import TdmsFile

    for group in TdmsFile.read(path).groups():
        channels = list(filter(len, group.channels()))
        began = [channel.properties.get("wf_start_time") for channel in channels]
        first = min((stamp for stamp in began if stamp is not None), default=None)
        for channel, stamp in zip(channels, began, strict=True):
            stated = channel.properties
            step = stated.get("wf_increment", 1)  # LabVIEW writes 1 where it knows none
            is_timed = step != 1 and stated.get("wf_xunit_string", "") in ("s", "")
            delay = 0 if stamp is None else (stamp - first) / np.timedelta64(1, "s")
            yield Trace(
                channel,
                step=step if is_timed else 0,
                start=stated.get("wf_start_offset", 0) + delay,
                label=label_of(channel.name, stated.get("unit_string", "")),
                sheet=group.name,
            )


def uff(path: Path) -> Iterator[Trace]:
    """Yield the responses in a universal file, with a further sheet whenever one repeats.

    Datasets 58 hold the responses, 15 and 2411 the nodes, and 164 their unit.
    """
    from pyuff import UFF

    file = UFF(str(path))
    sets = [file.read_sets(n) for n, kind in enumerate(file.get_set_types()) if kind in (15, 58, 164, 2411)]
    in_a_metre = next((each["length"] for each in sets if each["type"] == 164), None)
    nodes: dict[int, Any] = {}
    for each in (each for each in sets if "node_nums" in each):
        points = np.column_stack([each["x"], each["y"], each["z"]]) / (in_a_metre or 1)
        nodes.update(zip(each["node_nums"], points, strict=True))
    repeats: Counter[Label] = Counter()
    for each in (each for each in sets if each["type"] == 58 and each["func_type"] == 1):  # over time
        direction = _UFF_DIRECTIONS[abs(each["rsp_dir"])]
        name = f"{each['rsp_node']}{direction}" if each["rsp_node"] else each["id1"]
        quantity = _UFF_TYPES.get(each["ordinate_spec_data_type"], "")
        name = f"force {name}" if quantity == "force" else name
        label = Label(name, quantity, unit_of(each["ordinate_axis_units_lab"]))
        repeats[label] += 1
        yield Trace(
            each["data"],
            step=each["abscissa_inc"] * each["abscissa_spacing"],  # which is 0 if it is uneven
            start=each["abscissa_min"],
            gain=np.sign(each["rsp_dir"]) or 1,
            label=label,
            kind=direction,
            sheet=str(repeats[label]),
            point=nodes.get(each["rsp_node"], [np.nan]),
            length_unit="m" if in_a_metre else "",
        )


def seg2(path: Path) -> Iterator[Trace]:
    from obspy.io.seg2.seg2 import SEG2

    for trace in SEG2().read_file(str(path)):
        stated = trace.stats.seg2
        yield Trace(
            trace.data,
            step=trace.stats.delta,
            start=float(stated.get("DELAY", 0)),
            gain=trace.stats.calib / max(float(stated.get("STACK", 1)), 1),
            label=Label(unit=unit_of(stated.get("SCALE_UNIT", ""))),
            kind=stated.get("REGISTRATION_DIRECTION", ""),
            point=np.array(stated.get("RECEIVER_LOCATION", "nan").split(), dtype=float),
            length_unit=_SEG2_LENGTHS.get(stated.get("UNITS"), ""),
        )


def segy(path: Path) -> Iterator[Trace]:
    """Yield the traces of a SEG-Y file, with a sheet for each field record."""
    import segyio
    from segyio import BinField, TraceField

    # The format's code is below 256, so its empty byte shows the byte order.
    code = np.fromfile(path, np.uint8, count=2, offset=BinField.Format - 1)
    with segyio.open(path, ignore_geometry=True, endian="little" if code[0] else "big") as file:
        if int(file.format) != code.max():  # segyio would take them for IBM's floats
            raise ValueError(f"its samples have the format {code.max()}")
        for stated, samples in zip(file.header, file.trace.raw[:], strict=True):
            steps = {stated[TraceField.TRACE_SAMPLE_INTERVAL], file.bin[BinField.Interval]} - {0}
            microseconds = max(*steps, 0) if len(steps) == 1 else 0  # unknown if negative or in dispute
            delay = stated[TraceField.DelayRecordingTime] * _scale(stated[TraceField.ScalarTraceHeader])
            point = np.array([stated[TraceField.GroupX], stated[TraceField.GroupY]])
            are_angles = stated[TraceField.CoordinateUnits] > 1
            # No field says if the samples still have this gain, so unequal ones make different kinds.
            decibels = stated[TraceField.InstrumentGainConstant]
            yield Trace(
                samples,
                step=1e-6 * microseconds,
                start=1e-3 * delay,
                gain=2.0 ** -stated[TraceField.TraceWeightingFactor],
                kind=f"trace type {stated[TraceField.TraceIdentificationCode]} at {decibels} dB",
                sheet=str(stated[TraceField.FieldRecord]),
                point=point * (np.nan if are_angles else _scale(stated[TraceField.SourceGroupScalar])),
                length_unit={1: "m", 2: "ft"}.get(file.bin[BinField.MeasurementSystem], ""),
            )


def _scale(scalar: int) -> float:
    """Return the factor that a scalar of SEG-Y stands for: a negative one divides."""
    return -1 / scalar if scalar < 0 else scalar or 1
