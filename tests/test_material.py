"""Bloch theory against published values and against itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bnor.design import choose_step, width_error
from bnor.dns import lay_out
from bnor.materials import PAPER_CELL, Cell

layers = st.lists(
    st.tuples(st.floats(0.1, 1), st.floats(0.2, 10), st.floats(0.2, 10)), min_size=1, max_size=5
)
materials = layers.map(lambda rows: Cell(*zip(*rows, strict=True)))


@given(st.tuples(*[st.floats(0.2, 10)] * 4), st.floats(0.1, 0.9))
def test_two_layers_follow_their_closed_forms(values, fraction):
    cell, omega = Cell.of_two_materials(values[:2], values[2:], 0.5, 0, fraction), np.linspace(0, 20, 50)
    (a, b), ratio = np.outer(cell.transit_times, omega), cell.impedances[0] / cell.impedances[1]
    exact = np.cos(a) * np.cos(b) - (ratio + 1 / ratio) / 2 * np.sin(a) * np.sin(b)
    np.testing.assert_allclose(cell.bloch_cosine(omega), exact, atol=1e-11)
    reflection = (ratio - 1 / ratio) / 2 * cell.transit_times.prod()
    assert cell.curvature == pytest.approx(-(reflection**2) * cell.wave_speed**3, abs=1e-12)


@given(materials, st.integers(0, 4))
def test_where_a_cell_begins_and_which_way_it_faces_change_no_band(cell, shift):
    turned = Cell(
        *(tuple(np.roll(values, shift)[::-1]) for values in (cell.widths, cell.moduli, cell.densities))
    )
    assert turned.stop_band == pytest.approx(cell.stop_band, rel=1e-6)


def test_the_papers_bar():
    assert PAPER_CELL.wave_speed == pytest.approx(np.sqrt(0.4))
    assert PAPER_CELL.stop_band == pytest.approx((4.2053, 6.1548), abs=1e-4)
    assert PAPER_CELL.curvature == pytest.approx(-0.005692, abs=1e-6)
    speeds = PAPER_CELL.group_velocity(np.array([1, 2, 3, 3.5, 3.9, 5]))
    assert speeds == pytest.approx([0.629426, 0.617548, 0.580461, 0.528187, 0.419889, 0], abs=1e-6)


@given(materials)
def test_band_edges_solve_the_bloch_relation(material):
    assert material.bloch_cosine(np.array(material.stop_band)) == pytest.approx(-1, abs=1e-9)
    assert np.all(np.abs(material.bloch_cosine(material.stop_band[0] * np.linspace(0.01, 0.99, 50))) < 1)


@given(materials)
def test_curvature_is_the_second_difference_of_group_velocity(material):
    step, scale = 0.021 * material.stop_band[0], material.wave_speed / material.stop_band[0] ** 2
    difference = 2 * (material.group_velocity(np.array(step)) - material.wave_speed) / step**2
    assert difference == pytest.approx(material.curvature, abs=1e-3 * scale)


@given(materials)
def test_the_dns_step_represents_both_widths(material):
    longest = material.transit_times.sum() / 60
    step = choose_step(material, longest)
    bar = lay_out(material, 0, 3 * material.period, step, np.random.default_rng(0))
    assert step <= longest * (1 + 1e-8) and width_error(material, step) <= 0.005
    assert np.diff(bar.nodes[bar.interfaces[: len(material.widths) + 1]]) == pytest.approx(
        material.widths, rel=0.005
    )


def test_a_longer_random_bar_continues_a_shorter_one():
    material = Cell((0.2, 0.2), (1, 0.25), (1, 1), disorder=0.5)
    short, long = (lay_out(material, 0, length, 0.01, np.random.default_rng(3)) for length in (100, 800))
    np.testing.assert_allclose(long.nodes[: len(short.nodes)], short.nodes)
    widths = np.diff(long.nodes[long.interfaces])
    assert [widths.min(), widths.mean(), widths.max()] == pytest.approx([0.1, 0.2, 0.3], abs=0.003)
    assert widths.std() == pytest.approx(0.1 / np.sqrt(3), rel=0.03)
