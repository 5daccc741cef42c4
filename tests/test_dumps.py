"""LAMMPS dumps of a chain whose motion is known in closed form: what is read, what is fitted and what is refused."""

import gzip
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from readings import assert_refused, read

import bnor
from benchmarks.molecular_dynamics import peak_bytes
from benchmarks.truths.chain import Chain
from bnor.cli import main
from bnor.readers.paths import expand

SHORT = Chain(cells=12, frames=8)
GIVEN = {"period": 2, "dt": SHORT.dt}


def assert_is_the_chain(fields, chain=SHORT):
    """A cell is a heavy plane with the light one on either side of it, and cells at the ends may be left out."""
    [field] = fields
    light, heavy = chain.masses
    count = len(field.x)
    assert count >= chain.cells - 2
    u = chain.displacement
    choices = [
        (light * np.roll(u, -side, axis=1)[:, 1::2] + heavy * u[:, 1::2]) / (light + heavy)
        for side in (-1, 1)
    ]
    errors = [
        np.abs(each[:, n : n + count] - field.values).max()
        for each in choices
        for n in range(chain.cells - count + 1)
    ]
    assert min(errors) < 1e-9
    np.testing.assert_allclose(np.diff(field.x), 2)
    np.testing.assert_allclose(field.time, chain.dt * np.arange(chain.frames))
    assert field.density == pytest.approx((light + heavy) / 2)


def written(tmp_path, frames):
    (path := tmp_path / "edited.dump").write_text("".join(frames))
    return path


@given(
    axis=st.sampled_from("xyz"),
    kind=st.sampled_from(["", "u", "s", "su"]),
    others=st.permutations(["id", "type", "mass", "vx", "c_pe"]),
    suffix=st.sampled_from([".lammpstrj", ".gz"]),
    chain=st.builds(
        Chain,
        masses=st.tuples(st.floats(0.5, 1), st.floats(1.1, 50)),
        cells=st.integers(7, 12),
        frames=st.just(5),
        width=st.integers(1, 4),
        seed=st.integers(0, 99),
    ),
)
def test_any_order_axis_and_form_of_position_gives_the_centres_of_mass(
    tmp_path_factory, axis, kind, others, suffix, chain
):
    path = tmp_path_factory.mktemp("dump") / f"run{suffix}"
    chain.dump(path, columns=" ".join([*others[:2], axis + kind, *others[2:]]), axis=axis)
    assert_is_the_chain(read(path, axis=axis, **GIVEN), chain)


def test_masses_come_from_the_setting_and_go_before_the_dumps(tmp_path):
    plain = SHORT.dump(tmp_path / "a", columns="id type xs ys zs")
    assert_is_the_chain(read(plain, masses=[1, 3], **GIVEN))
    assert_refused("no column mass; give the setting masses", plain, **GIVEN)
    assert_refused("type 2; give the setting masses one for each", plain, masses=[1], **GIVEN)
    assert_refused("no column type", SHORT.dump(tmp_path / "b", columns="id mass x"), masses=[1, 3], **GIVEN)
    assert read(SHORT.dump(tmp_path / "c"), masses=[2, 6], **GIVEN)[0].density == pytest.approx(4)


def test_the_step_counter_is_not_time_but_stated_times_and_units_are_used(tmp_path):
    assert_refused(
        r"TIMESTEP \(50 steps a frame\) is a count.*setting dt", SHORT.dump(tmp_path / "a"), period=2
    )
    fields = read(SHORT.dump(tmp_path / "b", items="UNITS TIME"), period="0.2 nm")
    assert_is_the_chain(fields)
    assert fields[0].units[:3] == ("ps", "Å", "Å")
    assert_refused("dt is not the time between its frames, which is 0.8", tmp_path / "b", period=2, dt=0.016)
    assert_is_the_chain(read(tmp_path / "b", period=2, dt="0.8 ps"))
    assert_refused("period has a unit, but the dump states none", tmp_path / "a", period="0.2 nm", dt=1)


def test_a_cell_is_centred_on_its_heavy_layer_whatever_the_unit_of_mass(tmp_path):
    rows = "".join(f"{n + 1} {[1, 1, 1, 2, 2][n % 5]} {n}\n" for n in range(50))
    head = "ITEM: NUMBER OF ATOMS\n50\nITEM: BOX BOUNDS pp pp pp\n0 50\n0 1\n0 1\nITEM: ATOMS id type x\n"
    path = written(tmp_path, [f"ITEM: TIMESTEP\n{step}\n{head}{rows}" for step in range(4)])
    [field] = read(path, period=5, dt=1, masses=[3e-26, 1e-26])
    assert field.x % 5 == pytest.approx(1)


def test_a_repeated_step_is_skipped_and_a_file_that_is_cut_short_is_read_up_to_there(tmp_path, caplog):
    frames = list(replace(SHORT, frames=9).texts(items="TIME"))
    assert_is_the_chain(read(written(tmp_path, [*frames[:4], *frames[3:8]]), period=2))
    assert not caplog.text
    for cut in (1, 2, 9, 14, 15, 20, 200):
        caplog.clear()
        assert_is_the_chain(read(written(tmp_path, [*frames[:8], frames[8][:-cut]]), period=2))
        assert "cut short or damaged" in caplog.text


def test_a_damaged_archive_beside_the_data_is_passed_over(tmp_path):
    (tmp_path / "old.gz").write_bytes(gzip.compress(b"")[:10] + 50 * b"\xff")
    dump = SHORT.dump(tmp_path / "run")
    assert expand("data", [str(tmp_path)]) == [dump]


def test_six_digits_for_a_small_motion_are_warned_of(tmp_path, caplog):
    rounded = [
        re.sub(r"\S+\.\d+", lambda n: f"{float(n[0]):g}", text) for text in replace(SHORT, cells=60).texts()
    ]
    read(written(tmp_path, rounded), **GIVEN)
    assert "dump_modify 1 format float" in caplog.text


def edited(old, new, frames=slice(5, 6)):
    texts = list(SHORT.texts())
    texts[frames] = [re.sub(old, new, text, count=1) for text in texts[frames]]
    return texts


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        (edited("-7 17", "-7 17.001"), "its box changes at step 250.*fix nve"),
        (edited("0 2\n", "0 2.001\n"), "its box changes at step 250"),
        (
            edited(r"pp pp pp\n(.*)\n(.*)\n(.*)", r"xy xz yz pp pp pp\n\1 1\n\2 0\n\3 0", slice(None)),
            "tilted along x",
        ),
        (edited(r"\n8 ", "\n9 "), "loses or gains atoms at step 250"),
        (edited("TIMESTEP\n250", "TIMESTEP\n240"), "step 200 is followed by 240"),
        (edited("id type", "mol type", slice(None)), "needs each atom's id"),
        (edited(r"\n8 \d \d", "\n8 2 9", slice(None)), "no period fits it"),
        (list(SHORT.texts())[:1], "only 1 frame.*into one file"),
        (["ITEM: TIMESTEP\n0\n"], "it has the columns ''"),
    ],
)
def test_what_would_spoil_the_cells_is_refused_by_name(tmp_path, frames, message):
    assert_refused(message, written(tmp_path, frames), **GIVEN)


@pytest.mark.parametrize("hop", [-2, 2])
def test_any_atom_of_a_cell_that_hops_into_another_is_named(tmp_path, hop):
    frames = list(SHORT.texts(columns="id mass xu"))
    inner = [
        (atom, mass, x)
        for atom, mass, x in map(str.split, frames[5].splitlines()[9:])
        if -6.5 < float(x) < 15.5
    ]
    assert len(inner) == 44
    for atom, mass, x in inner:
        moved = frames[5].replace(f"\n{atom} {mass} {x}", f"\n{atom} {mass} {float(x) + hop}")
        path = written(tmp_path, [*frames[:5], moved, *frames[6:]])
        assert_refused(f"atom {atom} has left its cell by step 250", path, **GIVEN)


def test_a_shrink_wrapped_box_may_change(tmp_path):
    frames = [text.replace("pp pp pp", "ss pp pp") for text in SHORT.texts(columns="id mass xu")]
    frames[5] = frames[5].replace("-7 17", "-7.1 17")
    assert_is_the_chain(read(written(tmp_path, frames), **GIVEN))


@pytest.mark.parametrize("period", [None, 1, 1.9, 2.1, 3, 20])
def test_a_period_that_does_not_fit_is_refused_with_the_one_that_does(tmp_path, period):
    assert_refused("repeats every 2 along x", SHORT.dump(tmp_path / "a"), period=period, dt=1)


def test_other_refusals_have_a_cure(tmp_path, monkeypatch):
    path = SHORT.dump(tmp_path / "a")
    assert_refused("max_values", path, limit=50, **GIVEN)
    assert_refused("leave the settings positions and channels out", path, positions=range(11), **GIVEN)
    assert_refused("along the setting axis", path, axis="z", **GIVEN)
    (other := tmp_path / "b.csv").write_text("t,0,1\n")
    assert_refused("no LAMMPS dump; leave the settings axis and masses out", other, axis="y")
    (packed := tmp_path / "c.gz").write_bytes(gzip.compress(b"t,0,1\n"))
    assert_refused("an archive", packed)
    monkeypatch.setitem(sys.modules, "lammpsio", None)
    assert_refused("extra `lammps`.*pip install lammpsio", path, **GIVEN)


def test_memory_follows_the_cells_and_not_the_atoms(tmp_path):
    few, many = (replace(SHORT, frames=150, width=width).dump(tmp_path / str(width)) for width in (2, 20))
    further_positions = 150 * 2 * SHORT.cells * (20 - 2) * 8
    assert peak_bytes(many) - peak_bytes(few) < further_positions / 3


def test_inspect_draws_a_folder_of_gzipped_dumps(tmp_path, capsys):
    SHORT.dump(tmp_path / "run.lammpstrj.gz", columns="id type y", axis="y")
    flags = f"--period 2 --dt 0.8 --axis y --masses 1 3 --plot {tmp_path / '.a.png'}"
    main(["inspect", str(tmp_path), *flags.split()])
    assert re.search(r"1\d cells of 4 atoms along y.*case 'run': 8 times", capsys.readouterr().out, re.DOTALL)
    assert (tmp_path / ".a.png").stat().st_size > 5000


@pytest.mark.parametrize("masses", [(1, 3), (2, 1.2)])
def test_the_band_stop_and_speed_are_the_closed_forms_although_the_period_is_rounded(tmp_path, masses):
    chain = Chain(masses, seed=1)
    given = {"period": 2.01, "dt": chain.dt}
    model = bnor.fit(data=chain.dump(tmp_path / "a"), model="refined", **given)
    assert all(check.holds for check in model.checks.values()) and {"period", "frames"} <= set(model.checks)
    assert model.band_stop == pytest.approx(chain.band_stop, rel=1e-3)
    assert model.band_stop_range[0] < chain.band_stop < model.band_stop_range[1]
    assert model.period == pytest.approx(2, rel=1e-6)
    assert model.group_velocity(0)["mean"].item() == pytest.approx(np.sqrt(2 / sum(masses)), rel=2e-3)
    unseen = replace(chain, seed=2, frames=60).dump(tmp_path / "b")
    assert model.score(unseen, **given) < model.score(unseen, period=2, dt=1.1 * chain.dt) / 2


@pytest.mark.parametrize("springs", [(1, 0.2), (1, -0.05, 0.06), (1, 0.5)])
def test_forces_that_reach_past_the_next_cell_give_the_chains_curve(tmp_path, springs):
    """The last chain's curve has its maximum inside the zone."""
    chain = Chain((1, 1), cells=24, dt=0.3, width=1, springs=springs)
    model = bnor.fit(data=chain.dump(tmp_path / "a", columns="id mass x"), model="refined", period=1, dt=0.3)
    k = np.linspace(0.1, np.pi, 1000)
    exact = np.sqrt(2 * (1 - np.cos(np.outer(k, np.arange(len(springs)) + 1))) @ springs)
    assert all(check.holds for check in model.checks.values())
    assert model.band_stop == pytest.approx(exact.max(), rel=1e-3)
    rising = slice(exact.argmax())
    np.testing.assert_allclose(model.dispersion(k[rising])["mean"], exact[rising], rtol=1e-3)


def test_the_bars_ends_do_not_bias_the_band_stop_of_a_narrow_gap(tmp_path):
    """Were the bonds that reach past the ends left out, it would be about two standard deviations too low."""
    scores = []
    for seed in range(8):
        chain = Chain((1, 1.5), seed=seed, width=1)
        model = bnor.fit(data=chain.dump(tmp_path / "a"), model="refined", period=2, dt=chain.dt)
        scores.append((model.band_stop - chain.band_stop) / np.ptp(model.band_stop_range) * 2 * 1.96)
    assert abs(np.mean(scores)) < 1.06  # three standard errors


@pytest.mark.parametrize(
    ("period", "dt", "check"), [(4, 0.8, "period"), (2, 2.5, "frames"), (2, 8, "frames"), (2, 30, "frames")]
)
def test_a_doubled_period_and_too_few_frames_fail_their_checks(tmp_path, period, dt, check):
    with pytest.warns(bnor.FitWarning):
        model = bnor.fit(data=Chain(dt=dt).dump(tmp_path / "a"), model="refined", period=period, dt=dt)
    assert not model.checks[check].holds
