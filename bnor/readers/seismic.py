"""What seismographs write: SEG-2, through ObsPy, and SEG-Y, through segyio.

Many of their fields say how a trace was recorded, but not whether its samples still show that. Those are left
unapplied, so that channels that differ in them get a warning.
"""

import re
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bnor._util.arrays import Array
from bnor._util.errors import InputError
from bnor.readers.contents import PASS_ARRAYS
from bnor.readers.instruments import CUT_SHORT, Trace, those_that_hold
from bnor.readers.labels import Label, unit_of

_RECOVERED = "its amplitude recovery, such as AGC, has scaled the samples along time; use the raw record"
_MUTED = "its traces were muted, so a part of each wave is missing; use the raw record"
_SEG2_LENGTHS = {"METERS": "m", "CENTIMETERS": "cm", "FEET": "ft", "INCHES": "in"}
_SEG2_UNAPPLIED = re.compile("POLARITY|RECEIVER$|STATIC_CORRECTIONS|NOTCH_FREQUENCY|.*_FILTER")
_SEGY_UNITS = dict(enumerate(["Pa", "V", "mV", "A", "m", "m/s", "m/s^2", "N", "W"], start=1))
_SEGY_UNAPPLIED = re.compile(
    "NSummedTraces|(Total|Source|Group)Static|LagTime|TRACE_SAMPLE|InstrumentInitialGain|Correlated|.*(Filter|Cut)[FS]"
)
_SEGY_HEADERS = 3600  # bytes of text and of binary fields, which every file has
_SEGY_TEXT = 3200  # bytes in each further header of text
_NO_UNITS = "its trace value unit and transduction constant are not applied, since revision 0 has neither"


def seg2(path: Path) -> Iterator[Trace]:
    """Yield the traces of a SEG-2 file, descaled and divided by their number of stacked shots."""
    from obspy.io.seg2.seg2 import SEG2

    traces = SEG2().read_file(str(path))
    skews = [float(trace.stats.seg2.get("SKEW") or 0) for trace in traces]
    for trace, skew in zip(traces, skews, strict=True):
        stated = trace.stats.seg2
        unapplied = {key: stated[key] for key in filter(_SEG2_UNAPPLIED.match, stated)}
        unapplied["SKEW"] = round((skew - skews[0]) * trace.stats.sampling_rate, 1)  # less is only rounding
        unapplied["FIXED_GAIN"] = None if "DESCALING_FACTOR" in stated else stated.get("FIXED_GAIN")
        is_recovered = stated.get("AMPLITUDE_RECOVERY", "").upper() not in ("", "NONE")
        trace_type = stated.get("TRACE_TYPE") or "SEISMIC_DATA"
        yield Trace(
            trace.data,
            step=trace.stats.delta,
            start=float(stated.get("DELAY", 0)),
            gain=trace.stats.calib / max(float(stated.get("STACK", 1)), 1),
            label=Label(unit=unit_of(stated.get("SCALE_UNIT", ""))),
            kind=f"{trace_type} {stated.get('REGISTRATION_DIRECTION', '')}".strip(),
            point=np.array(stated.get("RECEIVER_LOCATION", "nan").split(), dtype=float),
            length_unit=_SEG2_LENGTHS.get(stated.get("UNITS", "").upper(), ""),
            warnings=those_that_hold({_RECOVERED: is_recovered}),
            unapplied=unapplied,
        )


def segy(path: Path) -> Iterator[Trace]:
    """Yield the traces of a SEG-Y file, with a sheet for each field record."""
    import segyio

    with path.open("rb") as stream:
        head = stream.read(_SEGY_HEADERS)
    # The format's code is below 256, so its empty byte shows the byte order.
    order, endian = ("<", "little") if head[segyio.BinField.Format - 1] else (">", "big")

    def field(byte: int, kind: str) -> Any:
        """Return the binary header's field that starts at this byte. segyio lacks most of revision 2's."""
        return struct.unpack_from(order + kind, head, byte - 1)[0]

    revision = max(field(3501, "B"), field(3502, "B"))  # some write it as one number, in either byte order
    if revision == 2:
        _refuse_other_layouts(field)
    extended_interval, trace_count = (field(3273, "d"), field(3513, "Q")) if revision == 2 else (0, 0)
    length_unit = {1: "m", 2: "ft"}.get(field(segyio.BinField.MeasurementSystem, "h"), "")
    is_recovered = field(segyio.BinField.AmplitudeRecovery, "h") in (2, 3, 4)
    with segyio.open(path, ignore_geometry=True, endian=endian) as file:
        if int(file.format) != (code := field(segyio.BinField.Format, "h")):
            raise ValueError(f"its samples have the format {code}")  # segyio would take them for IBM's floats
        remarks = those_that_hold({CUT_SHORT: file.tracecount < trace_count, _RECOVERED: is_recovered})
        for header, samples in zip(file.header, file.trace.raw[:], strict=True):
            stated = {name: header[byte] for name, byte in segyio.tracefield.keys.items()}
            microseconds = extended_interval or _interval(stated, file.bin[segyio.BinField.Interval])
            trace = _segy_trace(samples, 1e-6 * microseconds, stated, has_units=revision in (1, 2))
            yield trace._replace(length_unit=length_unit, warnings=trace.warnings + remarks)


def _refuse_other_layouts(field: Callable[[int, str], Any]) -> None:
    """Refuse what revision 2 adds to a file's layout, since segyio would misread it."""
    usual_offset = _SEGY_HEADERS + _SEGY_TEXT * field(3505, "h")
    additions = {
        "additional trace headers": field(3507, "H" if field(3502, "B") else "I"),  # 2.1 has narrowed it
        "a trailer": field(3529, "i") > 0,
        "an offset of its first trace": field(3521, "Q") not in (0, usual_offset),
        "bytes that are swapped in pairs": field(3297, "I") in (0x02010403, 0x03040102),
    }
    if found := those_that_hold(additions):
        raise InputError(f"SEG-Y with {found[0]} is not read; save it as revision 1, or {PASS_ARRAYS}")


def _interval(stated: dict[str, int], in_file: int) -> int:
    """Return the sample interval, which has no sign, or 0 if the trace and the file give none or disagree."""
    intervals = {each % 2**16 for each in (stated["TRACE_SAMPLE_INTERVAL"], in_file) if each not in (0, -1)}
    return intervals.pop() if len(intervals) == 1 else 0


def _segy_trace(samples: Array, step: float, stated: dict[str, int], has_units: bool) -> Trace:
    """Return the trace that a header describes. Before revision 1, its units' bytes were free for other uses."""
    unapplied: dict[str, Any] = {key: stated[key] for key in filter(_SEGY_UNAPPLIED.match, stated)}
    gain = 2.0 ** -stated["TraceWeightingFactor"]
    unit = _SEGY_UNITS.get(stated["TraceValueMeasurementUnit"], "")
    mantissa, power = stated["TransductionConstantMantissa"], stated["TransductionConstantPower"]
    if has_units and mantissa and stated["TransductionUnit"] in _SEGY_UNITS:
        gain *= mantissa * 10.0**power
        unit = _SEGY_UNITS[stated["TransductionUnit"]]
    elif has_units:
        unapplied["TransductionConstant"] = mantissa, power
    are_angles = stated["CoordinateUnits"] > 1
    scale = np.nan if are_angles else _scale(stated["SourceGroupScalar"])
    return Trace(
        samples,
        step,
        start=1e-3 * stated["DelayRecordingTime"] * _scale(stated["ScalarTraceHeader"]),
        gain=gain,
        label=Label(unit=unit if has_units else ""),
        # No field says if the samples still have this gain, so unequal ones make different kinds.
        kind=f"trace type {stated['TraceIdentificationCode']} at {stated['InstrumentGainConstant']} dB",
        sheet=str(stated["FieldRecord"]),
        point=scale * np.array([stated["GroupX"], stated["GroupY"]]),
        elevation=stated["ReceiverGroupElevation"] * _scale(stated["ElevationScalar"]),
        warnings=those_that_hold(
            {_NO_UNITS: unit and not has_units, _MUTED: stated["MuteTimeEND"] > stated["MuteTimeStart"]}
        ),
        unapplied=unapplied,
    )


def _scale(scalar: int) -> float:
    """Return the factor that a scalar of SEG-Y stands for: a negative one divides."""
    return -1 / scalar if scalar < 0 else scalar or 1
