"""The scan's tutorial, run as it is written."""

from pathlib import Path

import numpy as np
import pytest
from workflows import follow

import bnor


@pytest.mark.slow
def test_from_a_scan_to_a_kernel(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, session, printed = follow("From a scan")
    model = session["model"]
    assert all(check.holds for check in model.checks.values())
    assert "hit            at (80, 50)" in repr(model) and "hit            at (80, 50)" in page
    low, high = model.band_stop_interval
    assert low < np.sqrt(4e-3 / 8) < high < 1.01 * low
    np.testing.assert_allclose(model.damping(session["k"])["mean"], 2e-4, rtol=0.1)
    assert session["wave"]["error"].max() < 0.05

    assert "plate: band stop 0.0223" in printed and "FAILED" not in printed
    assert bnor.load("results/plate").band_stop_interval == (low, high)
    assert len(list(tmp_path.glob("results/figures/plate_*.png"))) == 3 and Path("scan.png").exists()
    assert Path("results/plate/lattice_kernel.csv").exists()
    assert "Some trained waves" in Path("results/summary.md").read_text()
