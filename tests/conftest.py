import os
import tempfile
from pathlib import Path

import jax
import pytest
from hypothesis import settings

# The workers fill the cores, so splitting a compilation among threads only adds work.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_parallel_codegen_split_count=1")
jax.config.update("jax_enable_x64", True)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Workers and subprocesses share compiled programs, in folders that are new for each run."""
    for variable in {"RVJAX_CACHE", "JAX_COMPILATION_CACHE_DIR"} - os.environ.keys():
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ[variable] = folder.name
    jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)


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


@pytest.fixture(autouse=True, scope="module")
def room_for_compiled_code():
    """JAX keeps all that it compiles, and aborts at Linux's limit of 65,530 memory maps."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 45_000:
        jax.clear_caches()
