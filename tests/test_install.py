"""The wheel, installed outside the checkout, takes a user through the tutorial."""

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from workflows import ROOT, tutorial

from bnor.cli import main
from bnor.materials import Cell


def install_wheel(folder):
    """A new environment that has bnor from its wheel, and borrows only the other packages from this one."""
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", folder, ROOT], check=True
    )
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "env"], check=True)
    python = folder / "env/bin/python"
    subprocess.run(
        [*pip, "--python", python, "install", "--no-deps", "--no-index", *folder.glob("*.whl")], check=True
    )
    [packages] = folder.glob("env/lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    launcher = python.with_name("snakemake")
    launcher.write_text(f'#!/bin/sh\nexec "{python}" -m snakemake "$@"\n')
    launcher.chmod(0o755)
    return os.environ | {"PATH": f"{python.parent}:/usr/bin:/bin", "PYTHONPATH": ""}


@pytest.mark.slow
def test_the_tutorial_runs_from_an_installed_wheel(tmp_path):
    env = install_wheel(tmp_path)
    where = subprocess.check_output(
        ["python", "-c", "import bnor; print(bnor.__file__)"], cwd=tmp_path, env=env, text=True
    )
    assert Path(where).is_relative_to(tmp_path)

    blocks = re.findall(r"```(sh|yaml|python)\n(.*?)```", tutorial("From your material"), re.DOTALL)
    assert [kind for kind, _ in blocks] == ["sh", "yaml", "sh", "python", "python"]
    (_, init), (_, config), (_, run), (_, look), (_, predict) = blocks
    study = tmp_path / "composite"
    subprocess.run(["sh", "-ec", init], cwd=tmp_path, env=env, check=True)
    (study / "config.yaml").write_text(config)
    subprocess.run(["sh", "-ec", run], cwd=study, env=env, check=True)
    printed = subprocess.check_output(
        ["python", "-W", "error::UserWarning", "-c", look + predict], cwd=study, env=env, text=True
    )

    exact = Cell((1e-3, 1e-3), (200e9, 4e9), (7850, 1200)).stop_band[0]
    assert float(printed.split()[2]) == pytest.approx(exact, rel=1e-6)
    assert re.search(r"\| bloch \|.* holds", (study / "results/quick/summary.md").read_text())
    assert (study / "prediction.png").stat().st_size > 10_000 and (study / "kernel.csv").exists()


def test_init_never_overwrites(tmp_path, capsys):
    (tmp_path / "config.yaml").write_text("mine")
    main(["init", str(tmp_path)])
    assert (tmp_path / "config.yaml").read_text() == "mine" and (tmp_path / "Snakefile").exists()
    assert f"kept  {tmp_path / 'config.yaml'}" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        main(["init", str(tmp_path / "config.yaml")])
    assert "cannot be written" in capsys.readouterr().err
