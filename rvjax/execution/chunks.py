"""Chunks of work on every core."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

import jax
import numpy as np

from rvjax.execution.progress import progress_bar

Result = TypeVar("Result")


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def split(rows: np.ndarray, most: int) -> list[np.ndarray]:
    """Chunks of at most `most` rows, of equal size and so many that each core has the same work."""
    rounds = -(-len(rows) // (most * cores()))
    return np.array_split(rows, min(rounds * cores(), -(-len(rows) // min(most, 8))))


def map_chunks(
    work: Callable[..., Result], chunks: Sequence[tuple], title: str, show: bool
) -> Iterator[tuple[np.ndarray, Result]]:
    """Yield each chunk's rows and `work(*chunk)`, in float64, in the order in which they finish.

    A chunk begins with its row numbers, which a progress bar counts if `show` is set.

    A vectorised JAX program uses about one core, and releases the interpreter while it runs. So
    threads are enough to use them all.
    """

    def run(chunk: tuple) -> tuple[np.ndarray, Result]:
        with jax.enable_x64(True):
            return chunk[0], work(*chunk)

    if len(chunks) < 2:
        yield from map(run, chunks)
        return
    pool = ThreadPoolExecutor(cores())
    try:
        with progress_bar(title, sum(len(chunk[0]) for chunk in chunks), show) as advance:
            for future in as_completed(pool.submit(run, chunk) for chunk in chunks):
                yield future.result()
                advance(len(future.result()[0]))
    finally:
        pool.shutdown(cancel_futures=True)
