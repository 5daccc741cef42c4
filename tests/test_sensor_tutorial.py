"""The second tutorial, run as it is written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from workflows import ROOT

import bnor
from bnor.media.cell import Cell


def test_from_a_loggers_csv_to_a_band_stop(tmp_path):
    env, printed = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}, []
    page = (ROOT / "docs/tutorial-sensors.md").read_text()
    for kind, text in re.findall(r"```(python|sh|yaml)\n(.*?)```", page, re.DOTALL):
        if kind == "yaml":
            (tmp_path / "config.yaml").write_text(text)
        else:
            command = [sys.executable, "-c", text] if kind == "python" else ["sh", "-ec", text]
            printed.append(
                subprocess.check_output(command, cwd=tmp_path, env=env, text=True, stderr=subprocess.STDOUT)
            )
    exact = 1e-6 * Cell((1e-3, 1e-3), (200e9, 4e9), (7850, 1200)).stop_band[0]
    low, high = map(float, printed[2].splitlines()[-1].split())
    assert low < exact * 1.0003 and exact * 0.9997 < high < low * 1.002 and f"{exact:.5g}" in page
    assert "FAILED channels: Channels that are dead, and left out: 'acc 6 (m/s^2)'" in printed[-1]
    with pytest.warns(bnor.FitWarning, match="channels"):
        assert bnor.load(tmp_path / "results/rod").band_stop_interval == (low, high)
    assert (
        len(list(tmp_path.glob("results/figures/rod_*.png"))) == 4
        and " Hz)" in (tmp_path / "results/summary.md").read_text()
    )
