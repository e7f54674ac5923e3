"""The devices that a caller's work may use, and turns on them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from queue import SimpleQueue
from typing import Any, NamedTuple

import jax

from rvjax.kernels import hardware


class Hardware(NamedTuple):
    """What the shapes of a job depend on."""

    devices: int
    memory: int | None  # the bytes of each accelerator, or None for a CPU

    @property
    def is_cpu(self) -> bool:
        return self.memory is None


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def own_devices() -> tuple[Any, ...]:
    """The caller's `jax.default_device` if there is one, and otherwise all of this process."""
    if jax.default_device.value is None:
        return tuple(jax.local_devices())
    return (hardware.current_device(),)


def own_hardware() -> Hardware:
    if hardware.on_cpu():
        return Hardware(len(own_devices()), None)
    memory = (hardware.current_device().memory_stats() or {}).get("bytes_limit", 2**32)
    return Hardware(len(own_devices()), memory)


def seats(devices: tuple[Any, ...] | None = None) -> int:
    """How many chunks can run at once. An accelerator takes two, so that it never waits for one."""
    devices = devices or own_devices()
    return max(cores(), len(devices)) if devices[0].platform == "cpu" else 2 * len(devices)


@cache
def _free_seats(devices: tuple[Any, ...]) -> SimpleQueue:
    free = SimpleQueue()
    for seat in range(seats(devices)):
        free.put(devices[seat % len(devices)])
    return free


@contextmanager
def on_free_device(devices: tuple[Any, ...]) -> Iterator[None]:
    """Run the block on the one of these that has been free for longest."""
    device = _free_seats(devices).get()
    try:
        # Naming the only device would make JAX compile again what it has compiled without.
        with jax.default_device(None if jax.local_devices() == [device] else device):
            yield
    finally:
        _free_seats(devices).put(device)
