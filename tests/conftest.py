import os
from pathlib import Path

import pytest
from hypothesis import settings

# Tests already run on every core, so threads inside a library would only wait for each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _private_oracle_cache(tmp_path_factory):
    os.environ["MG_ENV_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def measured_data():
    """The folder of other people's measurements, which the project does not ship."""
    if not os.environ.get("MG_ENV_TEST_DATA"):
        pytest.skip("MG_ENV_TEST_DATA does not name a folder of measured data")
    return Path(os.environ["MG_ENV_TEST_DATA"])
