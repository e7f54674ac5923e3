"""Chunks of work on every core and device, or on the workers of a Dask cluster."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from typing import Any, TypeVar

import jax
import numpy as np

from rvjax.execution.cluster import on_cluster
from rvjax.execution.devices import on_free_device, seats
from rvjax.execution.progress import progress_bar

Result = TypeVar("Result")


def split(rows: np.ndarray, most: int) -> list[np.ndarray]:
    """Chunks of at most `most` rows, of equal size and so many that each seat has the same work."""
    if not len(rows):
        return []
    rounds = -(-len(rows) // (most * seats()))
    return np.array_split(rows, min(rounds * seats(), -(-len(rows) // min(most, 8))))


def map_chunks(
    work: Callable[..., Result], chunks: Sequence[tuple], title: str, show: bool, client: Any = None
) -> Generator[tuple[np.ndarray, Result], None, None]:
    """Yield each chunk's rows and `work(*chunk)`, in the order in which they finish.

    A chunk begins with its row numbers, which a progress bar counts if `show` is set. With a Dask
    `client`, the work and the chunks must be picklable.
    """
    results = (
        _on_threads(work, chunks) if client is None else on_cluster(client, _run, work, chunks)
    )
    total = sum(len(chunk[0]) for chunk in chunks)
    with closing(results), progress_bar(title, total, show) as advance:
        for rows, result in results:
            yield rows, result
            advance(len(rows))


def _run(work: Callable[..., Result], chunk: tuple) -> tuple[np.ndarray, Result]:
    with jax.enable_x64(True), on_free_device():
        return chunk[0], work(*chunk)


def _on_threads(work: Callable[..., Any], chunks: Sequence[tuple]) -> Any:
    """A vectorised program uses about one core and releases the interpreter, so threads do."""
    pool = ThreadPoolExecutor(seats())
    try:
        for future in as_completed(pool.submit(_run, work, chunk) for chunk in chunks):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)
