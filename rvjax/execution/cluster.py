"""Chunks as tasks of dask.distributed, which schedules them and repeats those of a lost worker."""

import ctypes
import os
import platform
from collections.abc import Callable, Generator, Sequence
from functools import cache, partial
from itertools import islice
from typing import Any

from rvjax.errors import InputError

_QUEUED = 4  # tasks on the scheduler for each of the workers' threads
_FEWEST = 256  # and at least so many, for a cluster whose workers are still to come


def is_running(client: Any) -> bool:
    return getattr(client, "status", None) == "running"


def _on_worker(run: Callable[..., Any], *args: Any) -> Any:
    _keep_working_memory()
    return run(*args)


@cache
def _keep_working_memory() -> None:
    """Dask's default makes glibc return all freed memory at once, which slows chunks by a sixth."""
    if os.environ.get("MALLOC_TRIM_THRESHOLD_") == "65536" and platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(-1, 2**27)  # M_TRIM_THRESHOLD
        mallopt(-3, 2**25)  # M_MMAP_THRESHOLD


def on_cluster(
    client: Any, run: Callable[..., Any], work: Callable[..., Any], chunks: Sequence[tuple]
) -> Generator[Any, None, None]:
    """Yield `run(work, chunk)` for each chunk, as the results arrive."""
    if not (hasattr(client, "submit") and is_running(client)):
        raise InputError(f"client must be a running dask.distributed.Client, not {client!r}.")
    from distributed import KilledWorker, as_completed
    from distributed.client import FutureCancelledError

    waiting, running = iter(chunks), set()
    finished = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for chunk in islice(waiting, count):
            # Inside a partial, Dask does not take the chunk's tuples apart.
            future = client.submit(partial(_on_worker, run, work, chunk), pure=False)
            running.add(future)
            finished.add(future)

    try:
        submit(max(_QUEUED * sum(client.nthreads().values()), _FEWEST))
        for future in finished:
            result = future.result()  # pyright: ignore[reportAttributeAccessIssue]
            running.discard(future)
            submit(1)
            yield result
    except (KilledWorker, FutureCancelledError, ConnectionError) as error:
        raise InputError(
            f"The cluster could not finish the work: {error} Check that it is up, and that its "
            "workers have rvjax and enough memory. A study with a checkpoint will resume."
        ) from error
    finally:
        if running and is_running(client):
            client.cancel(list(running))
