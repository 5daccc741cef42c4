"""Installations and machines that differ from the usual one."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from workflows import ROOT

from bnor._util import jit
from bnor_study.environment import prepare_jobs

SOLVE = """
import numpy as np
from bnor.solver import problem_from_rest, solve
collars = np.zeros((30, 2, 3)); collars[:, 0] = np.sin(np.arange(30) / 5)[:, None]
print(solve(problem_from_rest(30, collars), np.array([[0.1, 0.02, 0.01]]), np.array([29]))[0].sum())
"""


def python(code, *flags, **variables):
    return subprocess.check_output(
        [sys.executable, *flags, "-c", code], env=os.environ | variables, text=True
    )


def test_the_solver_runs_without_the_compiler():
    assert float(python(SOLVE, NUMBA_DISABLE_JIT="1")) == pytest.approx(float(python(SOLVE)), rel=1e-12)


def test_processors_with_other_registers_do_not_share_compiled_code(monkeypatch, tmp_path):
    monkeypatch.setattr(jit._CONFIG, "CACHE_DIR", str(tmp_path))
    ours = jit.cache_folder(Path(__file__))
    monkeypatch.setattr(jit, "WIDE_REGISTERS", not jit.WIDE_REGISTERS)
    assert jit.cache_folder(Path(__file__)) != ours


def test_with_nowhere_to_write_code_is_compiled_without_a_cache(monkeypatch):
    monkeypatch.setattr(jit, "_PACKAGE", Path(os.devnull))
    monkeypatch.setattr(jit._CONFIG, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", os.devnull)
    double = jit.compiled(lambda x: 2 * x)
    assert double(np.float64(2)) == 4 and double.stats.cache_path is None


def test_results_are_written_without_locks(tmp_path):
    code = f"""
import bnor, fcntl, netCDF4
with netCDF4.Dataset({str(tmp_path / "a.nc")!r}, "w"), open({str(tmp_path / "a.nc")!r}) as other:
    fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB); print("unlocked")
"""
    env = {key: value for key, value in os.environ.items() if not key.startswith("HDF5")}
    assert subprocess.check_output([sys.executable, "-c", code], env=env) == b"unlocked\n"


def test_a_conda_job_finds_bnor_without_installing_it(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", "")
    prepare_jobs(own_python=True)
    assert python("import bnor, bnor_study; print(bnor.__file__)", "-S").startswith(str(tmp_path))
    jobs, users = (
        yaml.safe_load((ROOT / name).read_text()) for name in ("workflow/envs/jobs.yaml", "environment.yml")
    )
    assert jobs["dependencies"] == users["dependencies"][:-2]


def test_the_slurm_profile_keeps_the_plugins_safe_interval():
    assert not any(
        "seconds" in key for key in yaml.safe_load((ROOT / "workflow/profiles/slurm/config.yaml").read_text())
    )
