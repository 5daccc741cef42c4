"""Verification notices real differences, and users' text stays text."""

import copy
import json

import pytest
from workflows import ROOT

from bnor._util import style
from bnor._util.document import Heading, Table, html_page, markdown
from bnor_study.figure_files import save_figure
from bnor_study.verify import differences


@pytest.fixture
def reference():
    return json.loads((ROOT / "results/reference/metrics.json").read_text())


def test_monte_carlo_error_passes(reference):
    ours = copy.deepcopy(reference)
    ours["periodic"]["mean: C0"] += 0.04 * ours["periodic"]["deviation: C0"]
    ours["random"]["ESS: multivariate"] *= 1.05
    assert not list(differences(ours, reference))


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("band stop: mean kernel", 1.001),
        ("mean: C0", 1.001),
        ("deviation: C3", 1.2),
        ("error: 2, 100", 1.1),
        ("lambda: 2", float("nan")),
    ],
)
def test_a_real_difference_fails(reference, name, factor):
    ours = copy.deepcopy(reference)
    ours["periodic"][name] *= factor
    [line] = differences(ours, reference)
    assert line.startswith(f"periodic, {name}")


@pytest.mark.parametrize("expected", [float("inf"), float("nan"), 3.0])
@pytest.mark.parametrize("found", [float("inf"), -float("inf"), float("nan"), 3.0])
def test_a_number_that_is_not_finite_agrees_with_itself_alone(expected, found):
    ours, theirs = ({"bar": {"band stop: lattice": value}} for value in (found, expected))
    assert bool(list(differences(ours, theirs))) == (str(found) != str(expected))


def test_missing_numbers_and_bars_fail(reference):
    ours = {"periodic": dict(list(reference["periodic"].items())[1:])}
    assert len(list(differences(ours, reference))) == 2


def test_a_label_makes_way_for_its_axiss_multiplier(tmp_path):
    figure, [[axes]] = style.page(1, 1, height=2, width=2.5)

    def draw(x):
        axes.plot(x, x)
        axes.set_xlabel("distance from the driven end")
        return figure

    save_figure(draw, [0, 1e-5], tmp_path / "figure", {"font_size": 9, "dpi": 50})
    multiplier = axes.xaxis.get_offset_text()
    assert multiplier.get_text()
    assert not multiplier.get_window_extent().overlaps(axes.xaxis.label.get_window_extent())


def test_users_text_stays_text():
    blocks = [Heading(1, "_a_"), Table(["case"], [["<b>x|y\n*z* [l](u) $1"]])]
    assert markdown(blocks).splitlines()[::4] == [r"# \_a\_", r"| \<b>x\|y \*z\* \[l\](u) \$1 |"]
    assert "<b>" not in html_page(blocks)
