"""Any dataclass comes back from its stored form as it went in."""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from workflows import ROOT

import bnor
from bnor._util.arrays import Array
from bnor._util.errors import Check
from bnor._util.form import Attribute, Form, InUnits, Variable
from bnor._util.netcdf import read, read_groups, stamp, write
from bnor._util.units import Units
from bnor.embedded import embedded_dataset, embedded_of
from bnor.lattice.known import KNOWN_LATTICE
from bnor.plane.store import COMPUTED_CELL
from bnor.scan.model import PLATE, VIEWS
from bnor.sensors.fit import fit_records
from bnor.sensors.model import MEASURED_LATTICE
from bnor.store import DRAWS, SPACE, chain_dataset, chain_of
from bnor_study.record_stages import FIT, RECORDS, fit_dataset, fit_of, records_dataset
from bnor_study.stages import CASES, MINIMUM, phase1_dataset, phase1_of


class Inner(NamedTuple):
    x: Array
    count: int


FITTED = ROOT / "tests/data/release_0.3/fitted"
RELEASED_ROD = ROOT / "tests/data/release_0.2/fitted/rod"


@dataclass(frozen=True)
class Outer:
    inner: Inner
    x: Array
    labels: tuple[str, ...]
    widths: tuple[float, ...]
    flag: bool
    checks: dict[str, Check]
    units: Units
    speed: float | None = None


PLACES = {
    "inner": Form(Inner, x=Variable("spectrum", "row part", "complex numbers"), count=Attribute("count")),
    "x": Variable("x", "x", "position"),
    "labels": Variable("label", "label", "texts"),
    "widths": Attribute("widths"),
    "flag": Attribute("flag"),
    "checks": Attribute("checks"),
    "units": InUnits(),
    "speed": Attribute("speed", optional=True),
}
FORM = Form(Outer, **PLACES)
NUMBERS = st.floats(-1e9, 1e9)
TEXTS = st.text("abé |{}$1", min_size=1)


def assert_same(ours, theirs):
    assert type(ours) is type(theirs)
    if is_dataclass(ours):
        for field in fields(ours):
            assert_same(getattr(ours, field.name), getattr(theirs, field.name))
    else:
        np.testing.assert_equal(ours, theirs)


@given(
    st.builds(
        Outer,
        inner=st.builds(
            Inner,
            arrays(complex, st.integers(1, 3), elements=st.complex_numbers(max_magnitude=1e9)),
            st.integers(0, 99),
        ),
        x=arrays(float, st.integers(1, 3), elements=NUMBERS),
        labels=st.lists(TEXTS, min_size=1, max_size=3).map(tuple),
        widths=st.lists(NUMBERS, min_size=1, max_size=3).map(tuple),
        flag=st.booleans(),
        checks=st.dictionaries(TEXTS, st.builds(Check, st.booleans(), TEXTS), max_size=2),
        units=st.sampled_from([Units(), Units("ms", "mm", "mm/s", "velocity")]),
        speed=st.none() | NUMBERS,
    )
)
def test_a_dataclass_comes_back_from_its_file(tmp_path_factory, outer):
    path = tmp_path_factory.mktemp("form") / "record.nc"
    write(path, FORM.dataset(outer), stamp({}, 1))
    assert_same(FORM.restore(read(path)), outer)


def test_a_form_that_would_lose_a_field_is_refused():
    with pytest.raises(ValueError, match="differ in widht"):
        Form(Outer, **PLACES, widht=Attribute("misspelt"))
    outer = Outer(Inner(np.zeros(2), 1), np.ones(2), ("a",), (1.0,), True, {}, Units())
    clashing = Form(Inner, x=Variable("x", "x", "position"), count=Attribute("count"))
    with pytest.raises(ValueError, match="both stored as x"):
        Form(Outer, **PLACES | {"inner": clashing}).dataset(outer)


def test_a_renamed_field_keeps_its_stored_value_and_never_falls_back_on_its_default():
    @dataclass
    class Before:
        scale: float = 1.0

    @dataclass
    class After:
        unit: float = 1.0

    stored = Form(Before, scale=Attribute("scale")).dataset(Before(3.0))
    with pytest.raises(ValueError, match="differ in scale, unit"):
        Form(After, scale=Attribute("scale"))
    assert Form(After, unit=Attribute("scale")).restore(stored) == After(3.0)
    with pytest.raises(bnor.InputError, match="lacks the attribute unit"):
        Form(After, unit=Attribute("unit")).restore(stored)


def test_a_model_whose_file_lacks_a_stored_name_is_refused_with_both_named(tmp_path):
    groups = read_groups(FITTED / "field/posterior.nc")
    del groups["thinned"].attrs["time_unit"]
    write(tmp_path / "posterior.nc", groups, stamp({}, 1))
    with pytest.raises(bnor.InputError, match=r"posterior\.nc: it lacks the attribute time_unit"):
        bnor.load(tmp_path)


@pytest.mark.parametrize(
    ("file", "group", "form"),
    [
        ("field/training.nc", None, CASES),
        ("field/phase1.nc", None, SPACE),
        ("field/mode.nc", None, MINIMUM),
        ("field/posterior.nc", "thinned", DRAWS),
        ("lossy/lattice.nc", "model", KNOWN_LATTICE),
        ("rod/records.nc", None, RECORDS),
        ("rod/fit.nc", None, FIT),
        ("rod/lattice.nc", "model", MEASURED_LATTICE),
        ("plate/lattice.nc", "model", COMPUTED_CELL),
        ("scanned/lattice.nc", "model", PLATE),
        ("scanned/lattice.nc", "views", VIEWS),
    ],
)
def test_a_form_writes_a_released_files_values_under_that_files_names(file, group, form):
    released = read(FITTED / file, group)
    again = form.dataset(form.restore(released))
    assert again.variables or again.attrs
    for name, variable in again.variables.items():
        assert variable.equals(released[name].variable), name
    for name, value in again.attrs.items():
        np.testing.assert_array_equal(value, released.attrs[name], name)


@pytest.mark.parametrize(
    ("file", "written_again"),
    [
        ("field/phase1.nc", lambda stored: phase1_dataset(SPACE.restore(stored), phase1_of(stored))),
        ("field/chains/0.nc", lambda stored: chain_dataset(chain_of(stored))),
        ("stack/embedded.nc", lambda stored: embedded_dataset(embedded_of(stored))),
    ],
)
def test_a_released_stage_is_written_again_with_all_its_variables(file, written_again):
    released = read(FITTED / file)
    assert written_again(released).equals(released)


def test_released_records_are_written_again_whole():
    released = read(RELEASED_ROD / "records.nc")
    again = records_dataset(RECORDS.restore(released))
    assert again.equals(released)
    np.testing.assert_equal(
        again.attrs, {key: released.attrs[key] for key in released.attrs.keys() - stamp({}, 1)}
    )


def test_records_keep_the_frequencies_that_a_user_chose_on_their_way_to_the_fit(tmp_path):
    released = read(RELEASED_ROD / "fit.nc")
    records = replace(RECORDS.restore(read(RELEASED_ROD / "records.nc")), frequencies=(1.0, 3.0))
    records_dataset(records).to_netcdf(tmp_path / "records.nc")
    low, high = fit_records(RECORDS.restore(read(tmp_path / "records.nc")), released.period).best.band
    assert low < high < 3.2


def test_a_released_fit_is_made_again_from_its_records_with_all_that_it_held():
    released = read(RELEASED_ROD / "fit.nc")
    with pytest.raises(bnor.InputError, match="--forcerun fit_records"):
        fit_of(released)
    again = fit_dataset(fit_records(RECORDS.restore(read(RELEASED_ROD / "records.nc")), released.period))
    assert all(again[name].dims == variable.dims for name, variable in released.items())
    assert released.attrs.keys() - stamp({}, 1) <= again.attrs.keys()
    assert again["used"].equals(released["used"])
    assert fit_dataset(fit_of(again)).identical(again)
