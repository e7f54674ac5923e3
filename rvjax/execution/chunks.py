"""Chunks of work on every core and device, or on the workers of a Dask cluster."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

import numpy as np

from rvjax.execution.cluster import is_running, on_cluster
from rvjax.execution.devices import Hardware, on_free_device, own_devices, own_hardware, seats
from rvjax.execution.hosts import hardware_of
from rvjax.execution.progress import progress_bar
from rvjax.execution.settings import own_settings

Result = TypeVar("Result")


class Spread(NamedTuple):
    """Where chunks run, and what is shown meanwhile."""

    title: str
    progress: bool
    client: Any = None  # of a Dask cluster

    def later(self, title: str) -> "Spread":
        """For work that follows, by when the cluster may have closed."""
        return Spread(title, self.progress, self.client if is_running(self.client) else None)

    def hardware(self) -> Hardware:
        """That of the cluster's workers, or of this process while there is none."""
        return (is_running(self.client) and hardware_of(self.client)) or own_hardware()

    def __reduce__(self) -> tuple:
        """A client belongs to its process, so a pickled result goes on without it."""
        return Spread, (self.title, self.progress)


def map_chunks(
    work: Callable[..., Result], chunks: Sequence[tuple], spread: Spread
) -> Generator[tuple[np.ndarray, Result], None, None]:
    """Yield each chunk's rows and `work(*chunk)`, in the order in which they finish.

    A chunk begins with its row numbers, which a progress bar counts. On a cluster,
    the work and the chunks must be picklable.
    """
    client = spread.client
    results = (
        _on_threads(work, chunks) if client is None else on_cluster(client, _run, work, chunks)
    )
    total = sum(len(chunk[0]) for chunk in chunks)
    with closing(results), progress_bar(spread.title, total, spread.progress) as advance:
        for rows, result in results:
            yield rows, result
            advance(len(rows))


def _run(
    work: Callable[..., Result], chunk: tuple, devices: tuple = ()
) -> tuple[np.ndarray, Result]:
    with own_settings(), on_free_device(devices or own_devices()):
        return chunk[0], work(*chunk)


def _on_threads(work: Callable[..., Any], chunks: Sequence[tuple]) -> Any:
    """A vectorised program uses about one core and releases the interpreter, so threads do."""
    devices = own_devices()  # a default device holds only in the caller's thread
    pool = ThreadPoolExecutor(seats(devices))
    try:
        for future in as_completed(pool.submit(_run, work, chunk, devices) for chunk in chunks):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)
