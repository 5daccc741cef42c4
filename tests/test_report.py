"""Verification notices real differences, and users' text stays text."""

import base64
import copy
import io
import json

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from workflows import ROOT

from bnor._util import style
from bnor._util.arrays import QUANTILES
from bnor._util.units import SI, Units
from bnor_study.document import Heading, Picture, Table, html_page, markdown
from bnor_study.figures.files import save_figure
from bnor_study.figures.snapshots import validation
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


def test_a_picture_with_any_name_is_linked_and_held(tmp_path):
    file = tmp_path / "figures" / "a (b).png"
    file.parent.mkdir()
    Image.new("RGB", (4000, 1000), "white").save(file)
    blocks = [Picture(file, 'x"]<y>')]
    assert markdown(blocks) == '![x"\\]\\<y>](figures/a%20%28b%29.png)\n'
    page = html_page(blocks)
    assert 'alt="x&quot;]&lt;y&gt;"' in page
    held = base64.b64decode(page.split("base64,")[1].split('"')[0])
    assert Image.open(io.BytesIO(held)).size == (1700, 425)


def test_a_picture_in_the_html_keeps_its_white_page_its_light_grey_and_a_thin_line(tmp_path):
    noise = np.random.default_rng(0).integers(0, 256, (100, 600, 1))
    pixels = np.full((400, 600, 3), 255)
    pixels[100:200] = noise * [1, 0.5, 1]
    pixels[200:300] = np.linspace(230, 255, 600)[:, None]
    pixels[300:340] = 240
    pixels[349:351, 10:40] = [0, 158, 115]
    pixels[0, 0] = 0
    Image.fromarray(pixels.astype(np.uint8)).save(tmp_path / "a.png")
    held = base64.b64decode(html_page([Picture(tmp_path / "a.png", "")]).split("base64,")[1].split('"')[0])
    shown = np.asarray(Image.open(io.BytesIO(held)).convert("RGB"), int)
    assert (shown[1:100] == 255).all() and np.abs(shown - pixels).max() <= 8


def snapshots(wavelength, **attributes):
    """A packet whose model is 20 % too large outside the collars of 100 points, and exact within them."""
    x = np.arange(1000.0)
    truth = xr.DataArray([[np.sin(2 * np.pi * x / wavelength)] * 2], {"omega": [2], "time": [1, 2], "x": x})
    mean = truth * np.where((x < 100) | (x >= 900), 1, 1.2)
    bands = mean.expand_dims(model=["predictive"], quantile=QUANTILES)
    fields = {"dns": truth, "mean": mean, "nor": mean, "bands": bands}
    return xr.Dataset(fields, attrs={"collar": 100, "truth": "DNS"} | attributes)


def test_a_figure_hatches_the_copied_collars_and_states_the_error_outside_them():
    first, _ = validation(snapshots(100), "predictive").axes
    assert first.get_title().endswith("error 0.18; outside the collars 0.20")
    assert [(patch.get_x(), patch.get_width()) for patch in first.patches] == [(0, 99), (900, 99)]
    first, _ = validation(snapshots(100, packet_end="drive"), "predictive").axes
    assert not first.patches and first.get_title().endswith("from the drive alone")


def test_a_packet_of_too_many_waves_gets_an_enlargement():
    *_, whole, enlarged = validation(snapshots(20), "predictive").axes
    assert np.ptp(whole.get_xlim()) == 999 and np.ptp(enlarged.get_xlim()) == pytest.approx(100, abs=3)


@pytest.mark.parametrize(
    ("units", "of_a_material", "unit"),
    [(SI, True, " (Pa/m³)"), (Units("µs", "mm"), False, " (density/(mm µs²))"), (Units(), True, "")],
)
def test_the_kernel_has_a_unit_wherever_lengths_and_times_do(units, of_a_material, unit):
    figure, [[axes]] = style.page(1, 1, height=2)
    axes.set_ylabel(style.KERNEL)
    style.label_units(figure, units, of_a_material)
    assert axes.get_ylabel() == style.KERNEL + unit
