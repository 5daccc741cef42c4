"""The README's figures are those of the reference run and its benchmarks, and the manual's links lead somewhere."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from workflows import ROOT

from benchmarks.scan_coverage import PLATES

REFERENCE = ROOT / "results/reference"
README = " ".join((ROOT / "README.md").read_text().split())
SUMMARY = (REFERENCE / "summary.md").read_text()
METRICS = json.loads((REFERENCE / "metrics.json").read_text())
BENCHMARKS = json.loads((REFERENCE / "benchmarks.json").read_text())
CONDITIONS = ["95 %", "1 % noise", "5 % noise", "2 % error", "64 × 64 cells"]  # noqa: RUF001


def matching(figures, pattern):
    found = [value for name, value in figures.items() if re.fullmatch(pattern, name)]
    assert found, pattern
    return np.array(found)


def measured(part, pattern):
    return matching(BENCHMARKS[part]["figures"], pattern)


def one(part, name):
    return BENCHMARKS[part]["figures"][name]


def span(values, form):
    return " to ".join(dict.fromkeys(f"{end:{form}}" for end in (min(values), max(values))))


def of_the_claims():
    verdicts = re.findall(r"\| (holds|FAILS) \|", SUMMARY.split("## The paper's claims")[1].split("\n## ")[0])
    yield f"We test {len(verdicts)} of its claims"
    yield f"{verdicts.count('FAILS')} of them fail"
    [(layout, reading, nowhere)] = re.findall(
        r"(\d+) hold on some other layout, (\d+) only .*? (\d+) in no", SUMMARY
    )
    yield f"{layout} hold on another draw of its random bar and {reading} under another reading"
    yield f"while {nowhere} hold in none"


def of_the_reference_run():
    [exact] = re.findall(r"\| the exact band stop \| (\S+) \|", SUMMARY)
    yield f"is {METRICS['periodic']['band stop: mean kernel']:.4f} against an exact {exact}"
    refits = (REFERENCE / "sensitivity.md").read_text()
    as_printed = re.search(r"\| plane_wave_start \| 0 \| (\S+) ", refits)[1]
    yield f"as printed it is {float(as_printed):.1f}"

    periodic, random = (100 * matching(bar, "coverage: predictive.*").mean() for bar in METRICS.values())
    yield f"hold {periodic:.0f} % of the simulated wave packets on the periodic bar, and {random:.0f} % on"
    periodic, random = (100 * matching(bar, "coverage: embedded.*").mean() for bar in METRICS.values())
    yield f"holds {periodic:.0f} % and {random:.0f} %"
    yield f"only {100 * matching(METRICS['periodic'], 'coverage: predictive, [25], .*').mean():.0f} %"
    travelling = r"error: (1|2|3|3\.9), .*"  # a stopped packet lies mostly in the collar, which has no error
    periodic, random = (span(100 * matching(bar, travelling), ".0f") for bar in METRICS.values())
    yield f"travelling packets {periodic} % off on the paper's periodic bar, and {random} % on its random one"


def of_the_bars():
    worst = measured("lattice", "(packet|end|force|moving|initial).*_error").max()
    yield f"at most {100 * worst:.1g} % in the field"

    clean, papers, noisy, random = (
        100 * one("refined", f"{group}_frequency_error")
        for group in ("clean", "clean_paper", "noisy", "random")
    )
    yield f"a median of {clean:.2g} % RMS in frequency for periodic bars, where the paper's kernel has {papers:.2g} %"
    yield f"; {noisy:.1g} % at 5 % noise; and {random:.1g} % for random bars"
    yield f"hold {span(100 * measured('refined', '.*_frequency_inside'), '.0f')} % of the curve"
    fits, failed = (
        measured("refined", f"(clean|noisy|random|exact)_{name}").sum() for name in ("count", "fails_any")
    )
    yield f"Of {fits:.0f} fits, {failed:.0f} fail a check"

    yield f"about {100 * measured('sensors', '.*_band_stop_rms').max():.1g} % RMS in the band stop"
    passing = 100 * one("coverage", "coverage_all_checks_pass")
    yield f"Of {one('coverage', 'coverage_all_count'):.0f} imperfect rigs, {passing:.0f} % pass their checks"
    overall, narrow = (
        span(100 * measured("coverage", f"coverage_{group}_(band_stop|wavenumber|attenuation)"), ".0f")
        for group in ("all", "narrow_gaps")
    )
    yield f"hold {overall} % of the time, but {narrow} % for narrow stop bands"
    for part, prefix, examples in (
        ("ordinary_records", "ordinary_records_all", ", such as tones and long pulses"),
        ("ordinary_scans", "ordinary_scans", ""),
    ):
        count, wrong = (one(part, f"{prefix}_{name}") for name in ("count", "wrong_in_silence"))
        yield f"Of {count:.0f} other drives{examples}, {wrong:.0f} is wrong with every check holding"
    yield f"or {one('filtered_noise', 'filtered_noise_wrong_in_silence'):.0f} in filtered noise"


def of_the_planes():
    frequency = 100 * measured("plane", ".*_frequency_error").max()
    field = 100 * measured("plane", r".*_band_\d_error").max()
    yield f"at most {frequency:.2g} % in frequency, and {field:.1g} % in the field"

    yield f"{span(measured('scan', 'scan_(gap|overlap)_rms_error'), '.2f')} % RMS in frequency"
    yield f"f-k peaks have {span(measured('scan', '.*_fk_rms_error'), '.1f')} %"
    median = one("scan_coverage", "scan_coverage_rms_error_median")
    yield f"On {PLATES} other plates, with more noise and unequal cells, the median is {median:.2f} %"
    yield f"hold {100 * one('scan_coverage', 'scan_coverage_frequency_inside_mean'):.0f} % of the waves"


def of_speed():
    yield f"is {one('likelihood', 'likelihood_speedup'):.0f} times faster than SciPy's"
    yield f"come {measured('samplers', 'ess_rate_vs_(pytuq|emcee)').min():.0f} times faster"
    yield f"{one('samplers', 'ess_rate_vs_independence'):.2f} times as fast"
    rounded = [float(f"{ratio:.2g}") for ratio in measured("devito", ".*_scaled_speedup")]
    yield f"{span(rounded, ',.0f')} times faster"


def test_the_readmes_figures_are_the_measured_ones_and_it_has_no_others():
    assert f"about {one('study', 'study_seconds'):.0f} seconds on 2 cores" in README
    text = README.split("## What comes of the paper")[1].split("## Installing")[0]
    for source in (of_the_claims, of_the_reference_run, of_the_bars, of_the_planes, of_speed):
        for phrase in source():
            assert phrase in text
            text = text.replace(phrase, "")
    for condition in CONDITIONS:
        text = text.replace(condition, "")
    assert not re.findall(r".{20}\d.{20}", text)


def test_the_reference_run_fails_none_of_our_checks_and_judges_the_random_bar_on_20_layouts():
    assert SUMMARY.startswith("# Summary") and "This run changes" not in SUMMARY
    table = SUMMARY.split("### The random bar")[1].split("\n\n")[1]
    tested = re.findall(r"\| (?:holds|FAILS) \| (.*) \|", table)
    assert len(tested) > 15 and all(re.fullmatch(r"holds in \d+ of 20", share) for share in tested)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
            assert heading in anchors, file


def test_every_place_that_the_architecture_sends_a_reader_to_exists():
    page = (ROOT / "docs/architecture.md").read_text()
    places = re.findall(r"\| `([\w/]+\.py)` \| `(\w+)` \|", page)
    assert len(places) > 40
    for file, name in places:
        paths = filter(Path.exists, [ROOT / "bnor" / file, ROOT / "workflow/bnor_study/claims" / file])
        source = "".join(path.read_text() for path in paths)
        assert re.search(rf"^(def|class) {name}\b", source, re.MULTILINE), (file, name)
