"""The tutorial that builds on the method, run as it is written."""

import pytest
from workflows import follow


@pytest.mark.slow
@pytest.mark.filterwarnings("error::bnor.FitWarning", "error::bnor.ExtrapolationWarning")
def test_from_an_impact_to_a_peak_strain(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page, session, _ = follow("From an impact")
    assert "all hold" in capsys.readouterr().out
    assert all(f"{score:.3f}" in page for score in session["scores"].values())

    true_peak = session["true_peak"]
    low, high = session["band"]
    assert low < true_peak < high < 1.5 * low and not session["narrow"][0] < true_peak < session["narrow"][1]
    assert f"{true_peak:.4f}" in page and f"{session['narrow'].mean():.4f}" in page
