"""Any dataclass comes back from its stored form as it went in."""

from dataclasses import dataclass, fields, is_dataclass
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from workflows import ROOT

import bnor
from bnor.bars.records.sensors.fit import fit_records
from bnor.bars.records.store import RECORDS, fit_dataset, fit_of, records_dataset
from bnor.support.arrays import Array
from bnor.support.checks import Check
from bnor.support.form import Form
from bnor.support.netcdf import read, stamp, write
from bnor.support.units import Units


class Inner(NamedTuple):
    x: Array
    count: int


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


FORM = Form(
    Outer,
    names={"inner.x": "spectrum"},
    spectrum=("row part", "complex numbers"),
    x=("x", "position"),
    labels=("label", "texts"),
)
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
    with pytest.raises(ValueError, match="no field to store as widht"):
        Form(Outer, widht=("layer", "misspelt"))
    outer = Outer(Inner(np.zeros(2), 1), np.ones(2), ("a",), (1.0,), True, {}, Units())
    with pytest.raises(ValueError, match="both stored as x"):
        Form(Outer, x=("x", "position")).dataset(outer)


def test_released_records_are_written_again_whole():
    released = read(RELEASED_ROD / "records.nc")
    again = records_dataset(RECORDS.restore(released))
    assert again.equals(released)
    np.testing.assert_equal(
        again.attrs, {key: released.attrs[key] for key in released.attrs.keys() - stamp({}, 1)}
    )


def test_a_released_fit_is_made_again_from_its_records_with_all_that_it_held():
    released = read(RELEASED_ROD / "fit.nc")
    with pytest.raises(bnor.InputError, match="--forcerun fit_records"):
        fit_of(released)
    again = fit_dataset(fit_records(RECORDS.restore(read(RELEASED_ROD / "records.nc")), released.period))
    assert all(again[name].dims == variable.dims for name, variable in released.items())
    assert released.attrs.keys() - stamp({}, 1) <= again.attrs.keys()
    assert again["used"].equals(released["used"])
    assert fit_dataset(fit_of(again)).identical(again)
