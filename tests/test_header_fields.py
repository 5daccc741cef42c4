"""A header field that changes a number is applied, or else it gives a refusal or a warning that names it.

The files are written from their formats' layouts, except for TDMS.
"""

import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter
from readings import PLACED, T, U, X, assert_is_the_wave, assert_refused, read
from scipy.spatial.transform import Rotation


def quietly(*sources, **hints):
    fields = read(*sources, **hints)
    assert [field.warnings for field in fields] == [()] * len(fields)
    return fields


def warned(words, *sources, **hints):
    [*_, field] = read(*sources, **hints)
    [warning] = field.warnings
    assert words in warning
    return field


# WAV.


def wav(path, values, depth, form="RIFF", chunks=b""):
    """The depth "float" has 32 bits. "extensible" and "RF64" are further forms."""
    tag, width = (3, 4) if depth == "float" else (1, depth // 8)
    if depth == "float":
        samples = values.astype("<f4").tobytes()
    else:
        counts = np.round(values * 2 ** (depth - 1)).astype("<i8") + 128 * (depth == 8)
        samples = counts.reshape(-1, 1).view("u1")[:, :width].tobytes()
    tracks = values.size // len(values)
    layout = struct.pack("<HIIHH", tracks, 4, 4 * tracks * width, tracks * width, 8 * width)
    if form == "extensible":
        guid = struct.pack("<I", tag) + bytes.fromhex("00001000800000aa00389b71")
        layout = b"\xfe\xff" + layout + struct.pack("<HHI", 22, 8 * width, 0) + guid
    else:
        layout = struct.pack("<H", tag) + layout
    body = chunk(b"fmt ", layout) + chunks + chunk(b"data", samples)
    if form == "RF64":
        sizes = chunk(b"ds64", struct.pack("<QQQI", len(body) + 40, len(samples), len(values), 0))
        path.write_bytes(b"RF64\xff\xff\xff\xffWAVE" + sizes + body)
    else:
        path.write_bytes(chunk(b"RIFF", b"WAVE" + body))
    return path


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content


WAV_FORMS = st.tuples(
    st.sampled_from([8, 16, 24, 32, "float"]), st.sampled_from(["RIFF", "extensible", "RF64"])
)


@given(forms=st.lists(WAV_FORMS, min_size=4, max_size=4))
def test_wav_files_of_any_depth_are_fractions_of_full_scale(tmp_path_factory, forms):
    folder = tmp_path_factory.mktemp("hit")
    values = np.round(100 * U) / 128
    files = [wav(folder / f"{n}.wav", values[:, n], *form) for n, form in enumerate(forms)]
    np.testing.assert_array_equal(quietly(*files, **PLACED)[0].values, values)


@pytest.mark.parametrize("form", ["RIFF", "RF64"])
def test_a_wav_file_that_was_cut_short_is_warned_of(tmp_path, form):
    path = wav(tmp_path / "all.wav", U, "float", form)
    path.write_bytes(path.read_bytes()[: -2 * U.size])
    assert len(warned("cut short", path, **PLACED).time) == len(T) / 2

    files = [wav(tmp_path / f"s{n}.wav", U[: 12 if n else 24, n], "float", form) for n in range(4)]
    files[0].write_bytes(files[0].read_bytes()[:-48])
    warned("s0: it was cut short", *files, **PLACED)


def test_broadcast_wav_files_that_start_apart_are_warned_of(tmp_path):
    def files(*starts):
        chunks = [chunk(b"bext", bytes(338) + struct.pack("<Q", start) + bytes(256)) for start in starts]
        return [wav(tmp_path / f"{n}.wav", U[:, n], "float", chunks=chunks[n]) for n in range(4)]

    assert_is_the_wave(quietly(*files(9, 9, 9, 9), **PLACED))
    warned("TimeReference", *files(9, 9, 10, 9), **PLACED)


# TDMS.


def tdms(path, *segments, values=U):
    """Each segment has its own properties, and an equal part of the values."""
    with TdmsWriter(path) as file:
        for stated, part in zip(segments, np.split(values, len(segments)), strict=True):
            stated = {"wf_increment": 0.25} | stated
            file.write_segment([ChannelObject("run", f"ai{n}", part[:, n].copy(), stated) for n in range(4)])
    return path


def stamp(seconds):
    return {"wf_start_time": np.datetime64("2024-01-31T10:00") + np.timedelta64(round(1e6 * seconds), "us")}


def test_tdms_keeps_its_unit_of_time(tmp_path):
    path = tmp_path / "a.tdms"
    in_ms = quietly(tdms(path, {"wf_xunit_string": "ms"}), **PLACED)
    assert_is_the_wave(in_ms, units=("ms", "", "", "displacement"))
    continued = [{"wf_xunit_string": "ms"} | stamp(seconds) for seconds in (0, 0.003)]
    assert_is_the_wave(quietly(tdms(path, *continued), **PLACED))
    assert_refused("frequencies", tdms(path, {"wf_xunit_string": "Hz"}), dt=0.25, **PLACED)
    assert_refused("setting dt", tdms(path, {"wf_xunit_string": "samples"}), **PLACED)
    assert_is_the_wave(read(path, dt=0.25, **PLACED), units=("", "", "", "displacement"))


@given(pauses=st.lists(st.sampled_from([0, 0, 2, 600, -1]), max_size=4), by_offset=st.booleans())
def test_tdms_has_a_hit_wherever_its_start_jumps(tmp_path_factory, pauses, by_offset):
    starts = np.cumsum([0, *(6.0 + np.array(pauses))])
    segments = [{"wf_start_offset": float(start)} if by_offset else stamp(start) for start in starts]
    values = np.vstack([n * U for n in range(1, len(starts) + 1)])
    fields = quietly(tdms(tmp_path_factory.mktemp("tdms") / "a.tdms", *segments, values=values), **PLACED)
    hits = np.split(values, len(T) * (1 + np.flatnonzero(pauses)))
    for field, hit in zip(fields, hits, strict=True):
        np.testing.assert_array_equal(field.values, hit)


def test_a_tdms_trigger_is_a_sheet(tmp_path):
    path = tdms(tmp_path / "a.tdms", stamp(0), stamp(600), values=np.vstack([U, 2 * U]))
    assert [field.name for field in read(path, **PLACED)] == ["run/1", "run/2"]
    assert_is_the_wave(read(path, sheet="run/2", **PLACED), 2)


def test_tdms_properties_that_change_within_a_channel_are_warned_of(tmp_path):
    path = tmp_path / "a.tdms"
    assert_is_the_wave(quietly(tdms(path, stamp(0), stamp(0)), **PLACED))
    assert_is_the_wave(quietly(tdms(path, {}, {"unit_string": "g"}), **PLACED))
    assert_is_the_wave([warned("wf_start_time", tdms(path, stamp(0), stamp(3.28)), **PLACED)])
    warned("wf_increment", tdms(path, {"wf_increment": 0.5}, {}), **PLACED)
    warned("unit_string", tdms(path, {"unit_string": "V"}, {"unit_string": "mV"}), **PLACED)

    tdms(path, {"wf_increment": 1.0})
    with TdmsWriter(path, "a") as file:  # a correction after the last sample
        file.write_segment(
            [ChannelObject("run", f"ai{n}", np.zeros(0), {"wf_increment": 0.25}) for n in range(4)]
        )
    assert_is_the_wave(quietly(path, **PLACED))


def test_tdms_sensors_in_groups_that_start_apart_are_warned_of(tmp_path):
    with TdmsWriter(path := tmp_path / "a.tdms") as file:
        stated = [{"wf_increment": 0.25} | stamp(n // 3) for n in range(4)]
        file.write_segment([ChannelObject(f"s{n}", "ai", U[:, n].copy(), stated[n]) for n in range(4)])
    warned("wf_start_time", path, **PLACED)


def test_a_tdms_scale_is_applied_or_refused(tmp_path):
    def scaled(kind, status="unscaled"):
        scale = {"Scale_Type": kind, "Linear_Slope": 2.0, "Linear_Y_Intercept": 0.0}
        stated = {f"NI_Scale[0]_{key}": value for key, value in scale.items()}
        return tdms(tmp_path / "a.tdms", stated | {"NI_Scaling_Status": status})

    assert_is_the_wave(quietly(scaled("Linear"), **PLACED), 2)
    assert_refused("NI_Scale Reciprocal", scaled("Reciprocal"), **PLACED)
    assert_is_the_wave(quietly(scaled("Reciprocal", "scaled"), **PLACED))


@pytest.mark.parametrize("kept", [10, 40, -48 * 4])
def test_a_tdms_file_that_was_cut_short_is_warned_of(tmp_path, kept):
    """The cut is in the last segment's lead-in, in its metadata, or before its samples."""
    whole = (path := tdms(tmp_path / "a.tdms", {}, {}, {}, {})).read_bytes()
    path.write_bytes(whole[: whole.rindex(b"TDSm") + kept if kept > 0 else kept])
    np.testing.assert_array_equal(warned("cut short", path, **PLACED).values, U[:18])


def test_a_stale_tdms_index_is_not_used(tmp_path):
    with TdmsWriter(str(path := tmp_path / "a.tdms"), index_file=True) as file:
        file.write_segment([ChannelObject("run", f"ai{n}", U[:5, n].copy()) for n in range(4)])
    assert_is_the_wave(quietly(tdms(path, {}), **PLACED))


# UFF.


def dataset(number, *lines):
    return "\n".join(["    -1", f"{number:6}", *lines, "    -1\n"])


def integers(*values):
    return "".join(f"{value:10}" for value in values)


def reals(values, in_a_line=6):
    values = np.ravel(values)
    lines = (values[n : n + in_a_line] for n in range(0, len(values), in_a_line))
    return "\n".join("".join(f"{value:13.5E}" for value in line) for line in lines)


def response(node, values, direction=1, times=None, abscissa=(17, "s"), unit="g", count=None, entity="NONE"):
    def axis(kind, label):
        return f"{kind:10}{0:5}{0:5}{0:5} {'NONE':20} {label:20}"

    is_even = times is None
    return dataset(
        58,
        *["NONE"] * 5,
        f"{1:5}{0:10}{0:5}{0:10} {entity:10}{node:10}{direction:4} {'NONE':10}{0:10}{0:4}",
        integers(2, count or len(values), int(is_even)) + reals([0, 0.25 * is_even, 0]),
        *[axis(*abscissa), axis(12, unit), axis(0, "NONE"), axis(0, "NONE")],
        reals(values if is_even else np.column_stack([times, values])),
    )


def responses(values=U, **options):
    return "".join(response(n + 1, values[:, n], **options) for n in range(4))


def nodes(points=X[:, None] * [1, 0, 0], defined=(0, 0, 0, 0), displaced=(0, 0, 0, 0), number=15):
    gap = "\n" if number == 2411 else ""
    lines = [integers(n + 1, defined[n], displaced[n], 8) + gap + reals(points[n]) for n in range(4)]
    return dataset(number, *lines)


def system_18(number, axes, origin, reference=0, kind=0):
    points = [origin, origin + 2 * axes[0], origin + axes[0] + axes[2]]
    return dataset(18, integers(number, kind, reference, 8, 1), "SYS", reals(points))


def system_2420(number, axes, origin):
    return dataset(2420, integers(1), "PART", integers(number, 0, 8), "SYS", reals([*axes, origin], 3))


@pytest.fixture
def uff(tmp_path):
    def write(*datasets, encoding="utf-8"):
        (path := tmp_path / "a.uff").write_text("".join(datasets), encoding=encoding)
        return path

    return write


@pytest.mark.parametrize(
    ("abscissa", "unit"),
    [
        ((17, "ms"), "ms"),
        ((17, "µs"), "µs"),
        ((17, "Time (ms)"), "ms"),
        ((17, "Sec"), "s"),
        ((17, "Time"), "s"),
        ((0, "NONE"), "s"),
        ((18, "s"), "s"),
    ],
)
def test_uff_keeps_its_unit_of_time(uff, abscissa, unit):
    path = uff(nodes(), responses(abscissa=abscissa, unit="NONE"), encoding="latin-1")
    assert_is_the_wave(quietly(path), units=(unit, "", "", "acceleration"))


def test_uff_over_another_abscissa_is_refused(uff):
    for abscissa in ((18, "Hz"), (18, "NONE"), (17, "kHz")):
        assert_refused("frequencies", uff(nodes(), responses(abscissa=abscissa)), dt=0.25)
    for abscissa in ((20, "NONE"), (8, "mm")):
        assert_refused("is no time", uff(nodes(), responses(abscissa=abscissa)))
    warned("'beats'", uff(nodes(), responses(abscissa=(17, "beats"))))


def test_uff_with_listed_times_shows_its_gaps(uff):
    assert_is_the_wave(quietly(uff(nodes(), responses(times=T))))
    for dt in (None, 0.25):
        assert_refused("has a gap", uff(nodes(), responses(times=T + 5 * (T > 3))), dt=dt)


def test_uff_has_as_many_samples_as_it_states(uff):
    padded = np.vstack([U[:22], np.zeros((2, 4))])
    np.testing.assert_allclose(quietly(uff(nodes(), responses(padded, count=22)))[0].values, U[:22])
    warned("cut short", uff(nodes(), responses(count=30)))
    assert len(warned("cut short", uff(nodes(), responses()[:-100])).x) == 3


def test_uff_delimiters_that_pyuff_would_miss_are_named(uff):
    text = nodes() + responses()
    assert_is_the_wave(quietly(uff(text.replace("    -1\n", "    -1".ljust(80) + "\n"))))
    assert_refused("remove the spaces", uff(text.replace("\n", "  \n")))


SYSTEMS = st.tuples(st.integers(0, 23), st.lists(st.integers(-9, 9), min_size=3, max_size=3))
QUARTER_TURNS = Rotation.create_group("O").as_matrix().round()


@given(systems=st.lists(SYSTEMS, min_size=4, max_size=4), is_old=st.booleans())
def test_uff_nodes_may_each_have_a_coordinate_system(tmp_path_factory, systems, is_old):
    text, points = "", X[:, None] * [1, 0, 0]
    for n, (turn, origin) in enumerate(systems):
        axes = QUARTER_TURNS[turn]
        text += (system_18 if is_old else system_2420)(n + 1, axes, np.array(origin))
        points[n] = axes @ (points[n] - origin) if is_old else points[n]
        along_x = int(np.argmax(np.abs(axes[:, 0])))
        text += response(n + 1, axes[along_x, 0] * U[:, n], direction=along_x + 1)
    text += nodes(points, [1, 2, 3, 4], [1, 2, 3, 4], 15 if is_old else 2411)
    (path := tmp_path_factory.mktemp("uff") / "a.uff").write_text(text)
    assert_is_the_wave(quietly(path))


def test_uff_systems_may_be_nested_oblique_or_curved(uff):
    axes, shift = np.eye(3), np.array([2.0, 0, 0])
    local = nodes(np.array([[0, 3, 1, 7]]).T * [1, 0, 0], defined=(0, 0, 2, 2))
    outer, inner = system_18(1, axes, shift), system_18(2, axes, shift, reference=1)
    assert_is_the_wave(quietly(uff(outer, inner, local, responses())))
    curved = uff(system_18(2, axes, shift, kind=1), local, responses())
    assert_refused("setting positions", curved)
    assert_is_the_wave(quietly(curved, **PLACED))

    oblique = system_18(2, Rotation.from_euler("z", 30, degrees=True).as_matrix(), shift)
    assert_is_the_wave(quietly(uff(oblique, nodes(displaced=(2, 2, 2, 2)), responses())))
    warned("displacement coordinate system", uff(oblique, nodes(displaced=(0, 2, 0, 0)), responses()))


def test_uff_warns_of_what_it_cannot_keep_apart(uff):
    warned("entity name", uff(nodes(), responses(entity="bar"), responses(entity="frame")))
    lengths = [dataset(164, f"{9:10}{'USER':20}{1:10}", reals([length, 1, 1, 0], 3)) for length in (1, 1000)]
    warned("datasets 164", uff(*lengths, nodes(), responses()))


def test_binary_uff_is_read_only_with_ieees_floats(tmp_path):
    def binary(floats):
        parts = [nodes().encode()]
        for n in range(4):
            lines = response(n + 1, U[:, n]).splitlines()[:13]
            lines[1] = f"{58:6}b{2:6}{floats:6}{11:12}{4 * len(T):12}{0:6}{0:6}{0:12}{0:12}"
            parts += ["\n".join([*lines, ""]).encode(), U[:, n].astype(">f4").tobytes(), b"    -1\n"]
        (path := tmp_path / "a.uff").write_bytes(b"".join(parts))
        return path

    assert_is_the_wave(quietly(binary(2)))
    assert_refused("IBM's floating-point format", binary(3))


# SEG-2.


def seg2(path, **stated):
    """A keyword has one value for each trace."""
    traces = []
    for n, x in enumerate(X):
        texts = [
            "SAMPLE_INTERVAL 0.25",
            f"RECEIVER_LOCATION {x}",
            *(f"{k} {v[n]}" for k, v in stated.items()),
        ]
        strings = b"".join(struct.pack("<H", len(text) + 3) + text.encode() + b"\0" for text in texts)
        start = struct.pack("<HHIIB19x", 0x4422, 232, 4 * len(T), len(T), 4)
        traces.append(start + strings.ljust(200, b"\0") + U[:, n].astype("<f4").tobytes())
    pointers = 52 + len(traces[0]) * np.arange(4)
    start = struct.pack("<HHHHBBBBBB18x4I4x", 0x3A55, 1, 16, 4, 1, 0, 0, 1, 10, 0, *pointers)
    path.write_bytes(start + b"".join(traces))
    return path


@pytest.mark.parametrize(
    ("key", "usual", "odd"),
    [
        ("POLARITY", 1, -1),
        ("SKEW", -0.02, 0.08),
        ("FIXED_GAIN", "24 DB", "36 DB"),
        ("RECEIVER", "VERTICAL_GEOPHONE", "SH_HORIZONTAL_GEOPHONE"),
        ("LOW_CUT_FILTER", "0 0", "35 12"),
        ("STATIC_CORRECTIONS", "0 0 0", "0 0.5 0.5"),
    ],
)
def test_seg2_channels_that_differ_in_an_unapplied_field_are_warned_of(tmp_path, key, usual, odd):
    assert_is_the_wave(quietly(seg2(path := tmp_path / "a.sg2", **{key: [usual] * 4})))
    assert_is_the_wave(
        [warned(f"'1' and '3' differ in {key}", seg2(path, **{key: [usual, usual, odd, usual]}))]
    )
    quietly(path, channels=["1", "2", "4"])


def test_seg2_warns_only_of_what_changes_the_wave(tmp_path):
    path = tmp_path / "a.sg2"
    assert_is_the_wave(quietly(seg2(path, SKEW=1e-3 * X, FIXED_GAIN=X, DESCALING_FACTOR=[1] * 4)))
    assert_is_the_wave(quietly(seg2(path, AMPLITUDE_RECOVERY=["NONE"] * 4)))
    warned("amplitude recovery", seg2(path, AMPLITUDE_RECOVERY=["AGC 0.1"] * 4))
    [field] = quietly(seg2(path, TRACE_TYPE=["TIME_BREAK", *["SEISMIC_DATA"] * 3]))
    np.testing.assert_array_equal(field.x, X[1:])


# SEG-Y. A field is its first byte, its type and its value, or in a trace's header perhaps a value for each trace.

REVISION_1, REVISION_2 = (3501, "B", 1), (3501, "B", 2)


def segy(path, in_file=(), in_traces=(), order=">"):
    head = bytearray("C 1".ljust(3200).encode("cp500") + bytes(400))
    for byte, kind, value in [(3217, "H", 250), (3221, "h", len(T)), (3225, "h", 5), *in_file]:
        struct.pack_into(order + kind, head, byte - 1, value)
    for n in range(4):
        header = bytearray(240)
        for byte, kind, values in [(71, "h", -100), (81, "i", 100 * X), *in_traces]:
            struct.pack_into(order + kind, header, byte - 1, round(np.broadcast_to(values, 4)[n]))
        head += header + U[:, n].astype(f"{order}f4").tobytes()
    path.write_bytes(head)
    return path


def assert_is_the_wave_in_ms(fields):
    assert_is_the_wave([replace(field, time=1000 * field.time) for field in fields])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("in_file", "in_traces", "step"),
    [
        ([REVISION_2, (3217, "H", 21), (3273, "d", 1e6 / 48000)], [(117, "H", 21)], 1 / 48000),
        ([REVISION_2, (3217, "H", 0), (3273, "d", 0.5)], [], 0.5e-6),
        ([REVISION_2], [], 250e-6),
        (
            [REVISION_1, (3273, "d", 0.5), (3507, "I", 1)],
            [],
            250e-6,
        ),  # those bytes are free before revision 2
        ([(3217, "H", 40000)], [(117, "H", 40000)], 0.04),
        ([(3217, "H", 0)], [(117, "H", 40000)], 0.04),
    ],
)
def test_segy_gives_any_sample_interval(tmp_path, order, in_file, in_traces, step):
    [field] = quietly(segy(tmp_path / "a.sgy", in_file, in_traces, order))
    np.testing.assert_allclose(field.time, step * np.arange(len(T)), atol=1e-12)


def test_segy_follows_an_even_slope(tmp_path):
    path, level = tmp_path / "a.sgy", [(81, "i", 80 * X), (69, "h", -10)]
    assert_is_the_wave_in_ms(quietly(segy(path, [], [*level, (41, "i", 5000 + 6 * X)])))
    [far] = quietly(segy(path, [], [(81, "i", 100_000 + 80 * X), (69, "h", -10), (41, "i", 6 * X)]))
    np.testing.assert_allclose(far.x, 1000 + X)  # so that a source's coordinate still holds
    hilly = segy(path, [], [*level, (41, "i", [0, 10, 0, 10])])
    np.testing.assert_allclose(warned("elevations", hilly).x, 0.8 * X)
    assert_is_the_wave_in_ms(quietly(hilly, **PLACED))
    assert_refused("setting positions", segy(path, [], [(81, "i", 0), (41, "i", X)]))


@pytest.mark.parametrize("order", "<>")
def test_segy_gives_its_values_units_from_revision_1_on(tmp_path, order):
    path = tmp_path / "a.sgy"
    transduced = [(203, "h", 2), (205, "i", [1, -2, 3, 4]), (209, "h", -3), (211, "h", 6)]
    [field] = quietly(segy(path, [REVISION_1], transduced, order))
    np.testing.assert_allclose(field.values, 1e-3 * U * [1, -2, 3, 4], rtol=1e-6)
    assert field.units[2:] == ("m/s", "velocity")
    [field] = quietly(segy(path, [REVISION_1], [(203, "h", [2, 3, 2, 3])], order))
    np.testing.assert_allclose(field.values, U * [1, 1e-3, 1, 1e-3], rtol=1e-6)
    assert field.units.signal == "V"

    warned("TransductionConstant", segy(path, [REVISION_1], [(205, "i", X)], order))
    assert_is_the_wave_in_ms([warned("transduction constant", segy(path, [], transduced, order))])
    assert_is_the_wave_in_ms(
        quietly(segy(path, [], [(203, "h", 27554), (205, "i", X), (211, "h", 8)], order))
    )


@pytest.mark.parametrize(
    ("byte", "name"),
    [
        (31, "NSummedTraces"),
        (101, "GroupStatic"),
        (103, "TotalStaticApplied"),
        (105, "LagTimeA"),
        (149, "LowCutFrequency"),
    ],
)
def test_segy_channels_that_differ_in_an_unapplied_field_are_warned_of(tmp_path, byte, name):
    assert_is_the_wave_in_ms(quietly(segy(tmp_path / "a.sgy", [], [(byte, "h", 5)])))
    warned(name, segy(tmp_path / "a.sgy", [], [(byte, "h", [5, 5, 5, 6])]))


def test_segy_warns_of_lost_traces_and_of_gain_control(tmp_path):
    path = tmp_path / "a.sgy"
    whole = [
        REVISION_2,
        (3502, "B", 1),
        (3509, "h", 1),
        (3513, "Q", 4),
        (3521, "Q", 3600),
        (3297, "I", 0x01020304),
    ]
    assert_is_the_wave_in_ms(quietly(segy(path, whole)))
    warned("cut short", segy(path, [REVISION_2, (3513, "Q", 5)]))
    warned("muted", segy(path, [], [(113, "h", 4)]))
    warned("amplitude recovery", segy(path, [(3253, "h", 3)]))


@pytest.mark.parametrize(
    ("field", "name"),
    [
        ((3507, "I", 1), "additional trace headers"),
        ((3529, "i", 1), "a trailer"),
        ((3521, "Q", 4000), "an offset"),
        ((3297, "I", 0x02010403), "swapped in pairs"),
    ],
)
def test_segy_in_a_layout_that_segyio_lacks_is_refused(tmp_path, field, name):
    assert_refused(name, segy(tmp_path / "a.sgy", [REVISION_2, field]))
