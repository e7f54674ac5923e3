"""The devices of this process, and how much work suits one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from math import log2
from queue import SimpleQueue
from typing import Any

import jax

_CPU_DAYS = 2**19  # so that a chunk's working arrays stay in the cache
_BYTES_A_DAY = 2048  # that a series may take on an accelerator, with room to spare
_MOST_ROWS = 8192


def _cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def seats() -> int:
    """How many chunks can run at once. An accelerator takes two, so that it never waits for one."""
    devices = jax.local_devices()
    return max(_cores(), len(devices)) if devices[0].platform == "cpu" else 2 * len(devices)


@cache
def _free_seats() -> SimpleQueue:
    devices, free = jax.local_devices(), SimpleQueue()
    for seat in range(seats()):
        free.put(devices[seat % len(devices)])
    return free


@contextmanager
def on_free_device() -> Iterator[None]:
    """Run the block on the device that has been free for longest."""
    device = _free_seats().get()
    try:
        # Naming the only device would make JAX compile again what it has compiled without.
        with jax.default_device(device if jax.local_device_count() > 1 else None):
            yield
    finally:
        _free_seats().put(device)


def chunk_size(days: int, few_states: bool, device: Any = None) -> tuple[int, int]:
    """How many series of this length make a chunk, and how many of them advance together.

    Many states fill a CPU's vector units by themselves, so there such series go one at a time.
    """
    device = device or jax.local_devices()[0]
    if device.platform == "cpu":
        rows = _power_of_two(_CPU_DAYS / days, 1024) if few_states else 1
        return rows, min(rows, 64 if days <= 1024 else 32)
    memory = (device.memory_stats() or {}).get("bytes_limit", 2**32)
    rows = _power_of_two(memory / days / _BYTES_A_DAY / (1 if few_states else 16), _MOST_ROWS)
    return rows, rows


def _power_of_two(room: float, most: int) -> int:
    return min(2 ** max(int(log2(room)), 0), most)
