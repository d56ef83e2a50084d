"""Settings and fixtures for all tests. The environment is set before NumPy, PyTorch and numba load."""

import gc
import os
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"
gc.set_threshold(20_000)

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

from tests.quick import Quick  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run each test file for a short time only")


def pytest_configure(config):
    if config.getoption("quick"):
        config.pluginmanager.register(Quick())


def pytest_collection_finish():
    """The libraries and the tests stay to the end, so the garbage collector need not search them."""
    gc.freeze()


@pytest.fixture(scope="session", params=["cpu", "cuda"])
def device(request):
    """Each device in turn."""
    import torch

    if request.param == "cuda" and not torch.cuda.is_available():
        pytest.skip("no CUDA device")
    return request.param


@pytest.fixture(scope="session")
def data_folder():
    """The folder of public data sets that BSUMBENCH_DATA names."""
    if not os.environ.get("BSUMBENCH_DATA"):
        pytest.skip("BSUMBENCH_DATA does not name a folder of data sets")
    return Path(os.environ["BSUMBENCH_DATA"])
