"""Instruments' files give their time step, their positions and their calibration."""

import struct
import sys

import numpy as np
import pytest
import pyuff
from nptdms import ChannelObject, TdmsWriter
from readings import PLACED, T, U, X, assert_is_the_wave, assert_refused, read, write_table
from scipy.io import wavfile

from bnor.readers.paths import expand

COUNTS = np.round(1e5 * U).astype("i4")


def test_wav_has_a_channel_for_each_sensor_or_a_file(tmp_path):
    wavfile.write(tmp_path / "all.wav", 4, COUNTS)
    assert_refused("setting positions", tmp_path / "all.wav")
    assert_is_the_wave(read(tmp_path / "all.wav", **PLACED), 1e5 / 2**31, ("s", "", "", "displacement"))

    (folder := tmp_path / "hit").mkdir()
    for n in range(4):
        wavfile.write(folder / f"{n}.wav", 4, np.round(128 + 100 * U[:, n]).astype("u1"))
    [field] = read(*expand("records", [str(folder)]), **PLACED)
    np.testing.assert_array_equal(field.values, np.round(100 * U) / 128)
    exported = write_table(folder / "export.csv", "")
    assert expand("records", [str(folder)]) == [exported]


def tdms(path, step=0.25):
    stated = {"wf_increment": step, "unit_string": "g"}
    with TdmsWriter(path) as file:
        for group, gain in (("first", 2), ("second", 1)):
            channels = [ChannelObject(group, f"ai{n}", gain * U[:, n], stated) for n in range(4)]
            slow = ChannelObject(group, "oven", np.ones(3), {"wf_increment": 2.0, "unit_string": "degC"})
            file.write_segment([slow, *channels])
    return path


def test_tdms_has_a_case_for_each_group(tmp_path):
    path = tdms(tmp_path / "a.tdms")
    assert [field.name for field in read(path, **PLACED)] == ["first", "second"]
    assert_is_the_wave(read(path, sheet="second", **PLACED), units=("s", "", "g", "acceleration"))
    assert_refused("setting dt", tdms(path, step=1.0), **PLACED)
    assert_is_the_wave(read(path, sheet="second", dt=0.25, **PLACED))


def test_tdms_channels_that_start_apart_are_not_taken_as_one(tmp_path):
    with TdmsWriter(path := tmp_path / "a.tdms") as file:
        starts = np.datetime64("2024-01-31T10:00:00", "us") + np.array([0, 0, 1, 1], "m8[s]")
        stated = [{"wf_increment": 0.25, "wf_start_time": start} for start in starts]
        file.write_segment([ChannelObject("run", f"ai{n}", U[:, n], stated[n]) for n in range(4)])
    assert_refused("different times", path, **PLACED)


def uff(path, directions, kind=1):
    """A bar along y, in millimetres. Node 12's sensors are mounted backwards."""
    nodes = [11, 12, 13, 14]
    zeros = [0] * 4
    sets = [
        pyuff.prepare_164(units_code=5, length=1000.0, force=1000.0, temp=1.0, temp_offset=273.15),
        pyuff.prepare_15(nodes, zeros, zeros, zeros, x=[7.0] * 4, y=list(1000 * X), z=[0.0] * 4),
    ]
    for direction in directions:
        for node, values in zip(nodes, U.T, strict=True):
            sign = -1 if node == 12 else 1
            response = {"rsp_node": node, "rsp_dir": sign * direction, "ref_node": 1, "ref_dir": 2}
            axes = {
                "abscissa_spec_data_type": 17,
                "ordinate_spec_data_type": 11,
                "orddenom_spec_data_type": 0,
            }
            data = {"x": T, "data": sign * direction / 2 * values, "ordinate_axis_units_lab": "mm/s"}
            sets.append(
                pyuff.prepare_58(func_type=kind, abscissa_spacing=1, binary=0, **response, **axes, **data)
            )
    pyuff.UFF(str(path)).write_sets(sets, mode="overwrite")
    return path


def test_uff_gives_positions_and_signs_and_keeps_directions_and_hits_apart(tmp_path):
    path = tmp_path / "a.uff"
    assert_is_the_wave(read(uff(path, [2])), units=("s", "m", "mm/s", "velocity"))
    assert len(read(uff(path, [2, 2]))) == 2
    assert_refused("X velocity and Y velocity.*channels", uff(path, [1, 2]))
    assert_is_the_wave(read(path, channels=["11Y", "12Y", "13Y", "14Y"]))
    assert_refused("no numbers over time", uff(path, [2], kind=4))


def seg2(path, places):
    """Written from the standard's layout, since no library writes it."""

    def strings(*texts):
        return b"".join(struct.pack("<H", len(text) + 3) + text.encode() + b"\0" for text in texts).ljust(
            200, b"\0"
        )

    traces = []
    for gain, place, counts in zip([1, 2, 1, 4], places, COUNTS.T, strict=True):
        stated = strings(
            "SAMPLE_INTERVAL 0.25", f"RECEIVER_LOCATION {place}", f"DESCALING_FACTOR {3 / gain}", "STACK 3"
        )
        start = struct.pack("<HHIIB19x", 0x4422, 32 + len(stated), counts.nbytes, len(counts), 2)
        traces.append(start + stated + (gain * counts).astype("<i4").tobytes())
    pointers = [248 + n * len(traces[0]) for n in range(4)]
    start = struct.pack("<HHHHBBBBBB18x4I", 0x3A55, 1, 16, 4, 1, 0, 0, 1, 10, 0, *pointers)
    path.write_bytes(start + strings("UNITS FEET") + b"".join(traces))
    return path


def test_seg2_is_descaled_and_placed_if_its_sensors_are_in_line(tmp_path):
    slanted = [f"{0.6 * x} {0.8 * x}" for x in X]
    assert_is_the_wave(read(seg2(tmp_path / "1.dat", slanted)), 1e5, ("s", "ft", "", "displacement"))
    bent = seg2(tmp_path / "2.dat", ["0 0", "3 0", "5 2", "11 0"])
    assert_refused("setting positions", bent)
    assert_is_the_wave(read(bent, **PLACED), 1e5)


def test_segy_has_a_case_for_each_shot(tmp_path):
    """Written from the standard's byte numbers."""

    def block(size, **fields):
        data = bytearray(size)
        for byte, code, value in fields.values():
            struct.pack_into(f">{code}", data, byte - 1, value)
        return bytes(data)

    parts = [
        "C 1".ljust(3200).encode("cp500"),
        block(
            400, step=(17, "h", 250), samples=(21, "h", len(T)), integers=(25, "h", 2), metres=(55, "h", 1)
        ),
    ]
    for shot in (7, 8):
        for x, counts in zip(X, COUNTS.T, strict=True):
            header = block(
                240,
                shot=(9, "i", shot),
                scalar=(71, "h", -100),
                x=(81, "i", int(100 * x)),
                samples=(115, "h", len(T)),
            )
            parts += [header, (shot * counts).astype(">i4").tobytes()]
    (path := tmp_path / "line").write_bytes(b"".join(parts))
    assert [field.name for field in read(path)] == ["7", "8"]
    [field] = read(path, sheet="8")
    np.testing.assert_allclose(field.time, T / 1000, atol=1e-12)
    np.testing.assert_allclose(field.x, X)
    np.testing.assert_array_equal(field.values, 8 * COUNTS)


def test_a_recording_is_judged_by_its_size_before_it_is_opened(tmp_path, monkeypatch):
    wavfile.write(path := tmp_path / "a.wav", 4, np.ones((5000, 4), "i2"))
    monkeypatch.setattr(wavfile, "read", lambda *_: pytest.fail("opened"))
    assert_refused("max_values", path, limit=1000)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    path = tdms(tmp_path / "a.tdms")
    monkeypatch.setitem(sys.modules, "nptdms", None)
    assert_refused("extra `instruments`.*pip install nptdms", path)
