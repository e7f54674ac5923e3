import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

jax.config.update("jax_enable_x64", True)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real market data, which is not part of the project."""
    folder = os.environ.get("RVJAX_DATA")
    if not folder:
        pytest.skip("RVJAX_DATA does not name a folder of real market data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def reference_dir(data_dir):
    """Reference values computed from that data, in the folder beside it."""
    return data_dir.parent / "reference"
