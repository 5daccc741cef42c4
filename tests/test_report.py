"""Verification notices real differences, and users' text stays text."""

import copy
import json

import pytest
from workflows import ROOT

from bnor.ways.document import Heading, Table, html_page, markdown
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


def test_missing_numbers_and_bars_fail(reference):
    ours = {"periodic": dict(list(reference["periodic"].items())[1:])}
    assert len(list(differences(ours, reference))) == 2


def test_users_text_stays_text():
    blocks = [Heading(1, "_a_"), Table(["case"], [["<b>x|y\n*z* [l](u) $1"]])]
    assert markdown(blocks).splitlines()[::4] == [r"# \_a\_", r"| \<b>x\|y \*z\* \[l\](u) \$1 |"]
    assert "<b>" not in html_page(blocks)
