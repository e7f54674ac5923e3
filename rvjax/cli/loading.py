"""Loading JAX while a command reads its file."""

import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module


@contextmanager
def loading_jax() -> Iterator[None]:
    """Import JAX on another core. Reading a large file leaves the interpreter mostly free."""
    import_module("pandas")  # first, or both threads would import NumPy
    interval = sys.getswitchinterval()
    sys.setswitchinterval(2e-4)
    try:
        with ThreadPoolExecutor(1) as pool:
            pool.submit(import_module, "equinox")
            yield
    finally:
        sys.setswitchinterval(interval)
