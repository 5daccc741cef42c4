import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # as in a job, and before NumPy loads
    os.environ[variable] = "1"

os.environ["MPLBACKEND"] = "Agg"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # hundreds of jobs would each parse the library again

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("workflows")


def pytest_collection_modifyitems(items):
    """Start with the workflow's run, which is the longest, so that no worker idles at the end."""
    items.sort(key=lambda item: item.path.name != "test_workflow.py")


@pytest.fixture(scope="session")
def paper():
    """The periodic bar at the paper's size, fitted up to its mode."""
    from bars import Fit, bar

    return Fit(bar("periodic"))


@pytest.fixture(scope="session")
def small():
    """The periodic bar with a few cases on a short bar."""
    from bars import SMALL, Fit, bar

    return Fit(bar(**SMALL))
