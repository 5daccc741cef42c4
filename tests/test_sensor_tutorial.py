"""The second tutorial, run as it is written."""

from pathlib import Path

import pytest
from workflows import follow

import bnor
from benchmarks.rigs import Experiment


@pytest.mark.slow
def test_from_a_plan_to_a_band_stop(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(bnor.FitWarning, match="dead, and left out: 'acc 6"):
        page, session, printed = follow("From a plan")
    assert "all hold in rehearsal" in capsys.readouterr().out

    layers = ((1e-3, 200e9, 7850), (1e-3, 4e9, 1200))
    exact = 1e-6 * Experiment(layers=layers, law="constant_loss", losses=(0.002, 0.02)).band_stop
    low, high = session["model"].band_stop_interval
    assert low < exact < high < low * 1.001
    assert f"{exact:.5g}" in page

    assert "FAILED channels: Channels that are dead, and left out: 'acc 6 (m/s^2)'" in printed
    with pytest.warns(bnor.FitWarning, match="channels"):
        assert bnor.load("results/rod").band_stop_interval == (low, high)
    assert len(list(tmp_path.glob("results/figures/rod_*.png"))) == 3
    assert " Hz)" in Path("results/summary.md").read_text()
