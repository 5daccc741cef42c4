"""A script that the fork server runs behaves as one that runs by itself."""

import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from bnor_study.forkserver import VARIABLE

# As Snakemake writes a script: its object comes first.
SCRIPT = """
import os, sys, time, types
snakemake = types.SimpleNamespace(threads=int(os.environ["THREADS"]))
import bnor_study
print("numba" in sys.modules, os.getcwd(), os.environ["THREADS"], sys.argv[1:], __name__, flush=True)
"""
OWNER = "import os, bnor_study.forkserver as f; f.start(); print(os.environ[f.VARIABLE], flush=True); os.read(0, 1)"
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the server")


def start_owner():
    owner = subprocess.Popen(
        [sys.executable, "-c", OWNER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )
    return owner, owner.stdout.readline().strip()


@pytest.fixture(scope="module")
def address():
    owner, address = start_owner()
    yield address
    owner.communicate()


def launch(folder, address, ending="", threads=1):
    (folder / "script.py").write_text(SCRIPT + ending)
    env = os.environ | {VARIABLE: address, "THREADS": str(threads)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "script.py", "é"], cwd=folder, env=env, text=True, **pipes)


def has_ended(process):
    deadline = time.monotonic() + 30
    while time.monotonic() < deadline:
        try:
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


@pytest.mark.parametrize(
    "ending", ["", "sys.exit(1)", "sys.exit('why')", "1 / 0", "print('unflushed', end='')"]
)
def test_a_forked_script_gives_what_a_plain_one_gives(tmp_path, address, ending):
    def outcome(address):
        script = launch(tmp_path, address, ending)
        printed, errors = script.communicate()
        return *printed.split(" ", 1), errors.splitlines()[-1:], script.returncode

    forked, plain = outcome(address), outcome("off")
    assert (forked[0], plain[0]) == ("True", "False") and forked[1:] == plain[1:]


def test_a_job_of_several_threads_runs_by_itself(tmp_path, address):
    assert launch(tmp_path, address, threads=2).communicate()[0].startswith("False")


def test_a_fork_that_is_killed_fails_its_job(tmp_path, address):
    script = launch(tmp_path, address, "os.kill(os.getpid(), 9)")
    assert "a job was killed" in script.communicate()[1] and script.returncode


def test_a_job_that_is_killed_takes_its_fork_along(tmp_path, address):
    script = launch(tmp_path, address, "print(os.getpid(), flush=True); time.sleep(60)")
    script.stdout.readline()
    fork = psutil.Process(int(script.stdout.readline()))
    assert fork.pid != script.pid
    script.kill()
    assert has_ended(fork)


def test_the_server_ends_with_a_run_that_is_killed_and_leaves_no_file():
    owner, address = start_owner()
    [server] = psutil.Process(owner.pid).children()
    owner.kill()
    assert has_ended(server) and not Path(address).parent.exists()
