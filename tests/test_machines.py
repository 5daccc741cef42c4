"""Installations and machines that differ from the usual one."""

import errno
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from bars import PAPER
from workflows import ROOT

import bnor
from bnor._util import jit
from bnor.readers.contents import blaming, parsing
from bnor_study.environment import lend_packages
from bnor_study.frozen_config import frozen_study
from bnor_study.job_logs import REFUSED, level_of
from bnor_study.module import Module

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


def test_processors_with_other_features_do_not_share_compiled_code(tmp_path):
    def folder(**processor):
        code = "from bnor._util import jit; print(jit.cache_folder(jit._PACKAGE / 'dns.py'))"
        return python(code, NUMBA_CACHE_DIR=str(tmp_path), **processor)

    assert folder() == folder()
    assert len({folder(), folder(NUMBA_CPU_FEATURES="+avx"), folder(NUMBA_CPU_FEATURES="+avx,+fma")}) == 3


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
    lend_packages()
    assert python("import bnor, bnor_study; print(bnor.__file__)", "-S").startswith(str(tmp_path))


def test_the_slurm_profile_leaves_the_plugin_its_own_status_command_and_interval():
    profile = yaml.safe_load((ROOT / "workflow/profiles/slurm/config.yaml").read_text())
    assert not any("seconds" in key or "status" in key for key in profile)


def test_a_queued_job_takes_the_settings_that_its_run_began_with(tmp_path, monkeypatch):
    def seed(in_the_file, is_main_process):
        settings = {"seed": in_the_file, "bars": {"mine": PAPER}}
        return frozen_study(lambda: settings, module, is_main_process)[0].config.seed

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", {})
    module = Module("", Path("Snakefile"), SimpleNamespace(replace_prefix=str))
    assert [seed(3, True), seed(4, False), seed(5, True), seed(6, False)] == [3, 3, 5, 5]


@pytest.mark.parametrize(("cause", "is_final"), [(errno.ESTALE, False), (errno.EIO, False), (None, True)])
def test_a_passing_fault_of_the_disk_is_no_refusal(cause, is_final):
    with pytest.raises(bnor.InputError) as caught, blaming("a.nc: "), parsing("this file"):
        raise OSError(cause, "it cannot be read")
    assert (level_of(caught.value) == REFUSED) == is_final
