import os
import tempfile
from pathlib import Path

import jax
import pytest
from hypothesis import settings

from rvjax.execution.programs import Program
from rvjax.fitting.job import Job

jax.config.update("jax_enable_x64", True)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def compiler_flags(are_quick):
    """Most of the tests' time is compilation. The slow tests keep XLA's own choice of emitters."""
    flags = ["--xla_cpu_parallel_codegen_split_count=1"]  # the workers already fill the cores
    if are_quick and jax.__version_info__ < (0, 11):
        flags.append("--xla_cpu_use_fusion_emitters=false")
    return " ".join(flags)


def pytest_configure(config):
    """Workers and subprocesses share compiled programs, in folders that are new for each run."""
    os.environ.setdefault("XLA_FLAGS", compiler_flags(config.option.markexpr == "not slow"))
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


def _calls_of(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: calls.append(args) or method(*args))
    return calls


@pytest.fixture
def new_programs(monkeypatch):
    """An entry for each program that is compiled or loaded from disk, in any thread."""
    return _calls_of(monkeypatch, Program, "_stored")


@pytest.fixture
def error_passes(monkeypatch):
    """An entry for each chunk whose standard errors are computed after its fit."""
    return _calls_of(monkeypatch, Job, "uncertainty")


@pytest.fixture(autouse=True, scope="module")
def room_for_compiled_code():
    """JAX keeps all that it compiles, and aborts at Linux's limit of 65,530 memory maps."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 45_000:
        jax.clear_caches()
