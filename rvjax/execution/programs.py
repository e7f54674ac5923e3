"""The compiled programs behind the pandas level: each is traced and compiled once.

JAX's own cache finds compiled code only after tracing, and takes in all of a process's programs.
Ours are kept on disk under their arguments' description instead, so a later process traces nothing.
"""

import gc
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from math import prod
from typing import Any, NamedTuple

import jax

from rvjax.execution import cache
from rvjax.execution.devices import cores
from rvjax.execution.identity import installation, is_own
from rvjax.execution.progress import compiling
from rvjax.execution.settings import own_settings
from rvjax.kernels.hardware import on_cpu

# Compilations to keep of one program. Each maps hundreds of pieces of memory, and a process that
# passes Linux's limit of 65,530 aborts.
_MOST = 24
_SMALL = 2**16  # numbers in a program's arguments, as for one series of the usual length
# Tracing holds the interpreter. In turns, the first program compiles while the next is traced.
_TRACING = threading.RLock()


class _Key(NamedTuple):
    """All that tells one compilation of a program from another in a process."""

    static: tuple
    tree: Any
    types: tuple
    device: Any


class Program:
    """`jax.jit` with leading static arguments, under the settings of the pandas level.

    `small_effort` is the CPU compiler's level of optimisation, from 0 to 3, where the arguments are
    as small as one series. A fit then takes milliseconds, and a user waits for the compilation.

    `short_sums` marks a program with sums of a few terms for each row. The older CPU emitters
    round those differently in the last rows, so that a row would depend on its place in a chunk.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        static: int,
        small_effort: int = 3,
        short_sums: bool = False,
    ) -> None:
        self._function, self._static = function, static
        self._small_effort, self._short_sums = small_effort, short_sums
        self._ready: dict[Hashable, Callable[..., Any]] = {}
        self._locks: dict[Hashable, threading.Lock] = {}
        self._building: set[Hashable] = set()

    def __call__(self, *args: Any) -> Any:
        key, leaves = self._signature(args)
        with own_settings():
            with nullcontext() if key in self._ready else compiling(lambda: key in self._building):
                ready = self._compiled(key, leaves)
            return ready(*leaves)

    def fetched(self, *args: Any) -> Any:
        """The results as NumPy arrays."""
        return fetch(self(*args))

    def prepare(self, *args: Any) -> None:
        """Start compiling on another core, for a call with such arguments that will follow."""
        key, leaves = self._signature(args)

        def build() -> None:  # an error is left for the call itself to raise
            with suppress(Exception), own_settings(), jax.default_device(key.device):
                self._compiled(key, leaves)

        if key not in self._locks:
            threading.Thread(target=build).start()

    def _signature(self, args: tuple) -> tuple[_Key, list]:
        leaves, tree = jax.tree.flatten(args[self._static :])
        types = tuple((x.shape, x.dtype) if hasattr(x, "dtype") else type(x) for x in leaves)
        return _Key(args[: self._static], tree, types, jax.default_device.value), leaves

    def _compiled(self, key: _Key, leaves: list) -> Callable[..., Any]:
        with self._locks.setdefault(key, threading.Lock()):  # or each thread would compile it
            ready = self._ready.pop(key, None) or self._stored(key, leaves)
            self._building.discard(key)
            self._ready[key] = ready  # last, as the most recently used
        for old in list(self._ready)[: -_MOST * jax.local_device_count()]:
            self._ready.pop(old, None)
            self._locks.pop(old, None)
        return ready

    def _stored(self, key: _Key, leaves: list) -> Callable[..., Any]:
        name, arguments = f"{self._function.__module__}.{self._function.__qualname__}", key[:-1]
        if not (name.startswith("rvjax.") and is_own(arguments)):
            return self._built(key, leaves)
        identity = f"{name} {arguments!r} {installation()}"
        if (ready := cache.load(identity)) is None:
            cache.store(identity, ready := self._built(key, leaves))
        return ready

    def _built(self, key: _Key, leaves: list) -> Callable[..., Any]:
        self._building.add(key)
        flat = partial(_of_leaves, partial(self._function, *key.static), key.tree)
        with _TRACING, _without_collection():
            lowered = jax.jit(flat).lower(*leaves)
        if not on_cpu():
            return lowered.compile()
        is_small = sum(prod(getattr(x, "shape", ())) for x in leaves) < _SMALL
        effort = self._small_effort if is_small else 3
        return lowered.compile(_cpu_options(effort, is_small or not self._short_sums))


def program(static: int, small_effort: int = 3) -> Callable[[Callable[..., Any]], Program]:
    return partial(Program, static=static, small_effort=small_effort)


def fetch(results: Any) -> Any:
    with own_settings():
        return jax.device_get(results)


def _of_leaves(function: Callable[..., Any], tree: Any, *leaves: Any) -> Any:
    return function(*jax.tree.unflatten(tree, leaves))


@contextmanager
def _without_collection() -> Iterator[None]:
    """Tracing makes many objects and little garbage. Looking for it takes an eighth of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _cpu_options(effort: int, older_emitters: bool) -> dict[str, Any]:
    # Programs compile side by side, so splitting each over all cores would only add work.
    options: dict[str, Any] = {"xla_cpu_parallel_codegen_split_count": max(cores() // 2, 1)}
    if jax.__version_info__ < (0, 11):  # the older ones take half the time, for code as fast
        options["xla_cpu_use_fusion_emitters"] = not older_emitters
    if effort < 3:
        options["xla_backend_optimization_level"] = effort
        options["xla_llvm_disable_expensive_passes"] = True
    return options
