"""What a program would ask of a GPU, counted while it runs on any device.

- A *turn* is one run of a loop's body, which XLA launches from the host.
- A *wait* is a value that the host must read before it can go on: a branch's condition, the test of
  a loop whose length depends on the data, or a program's result.
- *Launches* are one for each turn, branch and program, and one more for each link in the longest
  chain of its operations that cannot fuse. So unrolling a loop of reductions saves none.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from math import ceil
from threading import Lock
from types import SimpleNamespace
from typing import Any, NamedTuple
from unittest.mock import patch

import jax
import numpy as np
from jax import lax
from jax.extend.core import Literal

from rvjax.execution.programs import Program

_UNFUSED = "reduce_", "arg", "cum", "dot", "scatter", "sort", "fft", "concat", "chol", "triangular"
_LOOPS = "scan", "while", "cond"


class Counts(NamedTuple):
    turns: int = 0
    waits: int = 0
    launches: int = 0


def _inner(eqn: Any) -> Any:
    """The code that a call or a scan runs."""
    if eqn.primitive.name == "custom_linear_solve":
        return eqn.params["jaxprs"].solve
    return next((eqn.params[k] for k in ("jaxpr", "call_jaxpr", "call") if k in eqn.params), None)


@cache
def _chain(code: Any) -> int:
    depth = {}
    for eqn in code.eqns:
        name, inner = eqn.primitive.name, _inner(eqn)
        own = 0 if name in _LOOPS else _chain(inner) if inner else int(name.startswith(_UNFUSED))
        before = (depth.get(v, 0) for v in eqn.invars if not isinstance(v, Literal))
        depth |= dict.fromkeys(eqn.outvars, own + max(before, default=0))
    return max(depth.values(), default=0)


def _of_scan(eqn: Any) -> np.ndarray:
    steps = eqn.params["length"]
    turns = ceil(steps / (eqn.params["unroll"] or steps))
    return np.array(Counts(turns, 0, turns + steps * _chain(_inner(eqn))))


def _fixed(eqn: Any) -> np.ndarray | None:
    """The counts of the loops in an operation, or None if they depend on the data."""
    if eqn.primitive.name in ("while", "cond"):
        return None
    parts = list(map(_fixed, inner.eqns)) if (inner := _inner(eqn)) else []
    if any(part is None for part in parts):
        return None
    total = sum(parts, np.zeros(3, int))
    return _of_scan(eqn) + eqn.params["length"] * total if eqn.primitive.name == "scan" else total


def _run(code: Any, counts: Any, *args: Any) -> tuple[Any, list]:
    """Evaluate the code, and add its loops to the counts."""
    jaxpr = getattr(code, "jaxpr", code)
    values = dict(zip(jaxpr.constvars, getattr(code, "consts", ()), strict=True))
    values |= zip(jaxpr.invars, args, strict=True)

    def read(variables: list) -> list:
        return [v.val if isinstance(v, Literal) else values[v] for v in variables]

    for eqn in jaxpr.eqns:
        if (fixed := _fixed(eqn)) is None:
            rule = {"while": _while, "cond": _cond, "scan": _scan}.get(eqn.primitive.name, _call)
            counts, results = rule(eqn, counts, read(eqn.invars))
        else:
            alone = jaxpr.replace(
                constvars=[], invars=_variables(eqn), eqns=[eqn], outvars=eqn.outvars
            )
            counts, results = counts + fixed, jax.core.eval_jaxpr(alone, [], *read(alone.invars))
        values |= zip(eqn.outvars, results, strict=True)
    return counts, read(jaxpr.outvars)


def _variables(eqn: Any) -> list:
    return list(dict.fromkeys(v for v in eqn.invars if not isinstance(v, Literal)))


def _call(eqn: Any, counts: Any, args: list) -> tuple[Any, list]:
    return _run(_inner(eqn), counts, *args)


def _branch(code: Any, counts: Any, *args: Any) -> tuple[Any, list]:
    return _run(code, counts + np.array(Counts(0, 1, 1 + _chain(code))), *args)


def _cond(eqn: Any, counts: Any, args: list) -> tuple[Any, list]:
    branches = [partial(_branch, code) for code in eqn.params["branches"]]
    return lax.switch(args[0], branches, counts, *args[1:])


def _while(eqn: Any, counts: Any, args: list) -> tuple[Any, list]:
    test, body = eqn.params["cond_jaxpr"], eqn.params["body_jaxpr"]
    i, j = np.cumsum([eqn.params["cond_nconsts"], eqn.params["body_nconsts"]])
    each = np.array(Counts(1, 0, _chain(test)))

    def more(state: tuple) -> Any:
        return _run(test, state[0], *args[:i], *state[1])[1][0].any()

    def turn(state: tuple) -> tuple:
        return _branch(body, state[0] + each, *args[i:j], *state[1])

    if test.out_avals[0].shape:
        raise NotImplementedError("A loop's test differs within a batch.")
    return lax.while_loop(more, turn, (counts + np.array(Counts(waits=1)), args[j:]))


def _scan(eqn: Any, counts: Any, args: list) -> tuple[Any, list]:
    """Constants and the state come first, and only the inputs lose an axis inside."""
    body = _inner(eqn)
    j = sum(np.ndim(x) == v.aval.ndim for x, v in zip(args, body.jaxpr.invars, strict=True))
    carried = sum(a.ndim == v.aval.ndim for a, v in zip(body.out_avals, eqn.outvars, strict=True))

    def turn(state: tuple, inputs: list) -> tuple[tuple, list]:
        counts, results = _run(body, state[0], *args[: j - carried], *state[1], *inputs)
        return (counts, results[:carried]), results[carried:]

    first = counts + _of_scan(eqn), args[j - carried : j]
    how = {name: eqn.params[name] for name in ("length", "reverse")}
    (counts, state), outputs = lax.scan(turn, first, args[j:], **how)
    return counts, state + outputs


def with_counts(function: Callable[..., Any]) -> Callable[..., tuple[Any, Any]]:
    """A function that returns an array of `Counts`, and the result."""

    def counted(*args: Any) -> tuple[Any, Any]:
        code, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
        counts, results = _branch(code, np.zeros(3, int), *jax.tree.leaves(args))
        return counts, jax.tree.unflatten(jax.tree.structure(shapes), results)

    return counted


def fixed_counts(function: Callable[..., Any], *args: Any) -> Counts:
    """For a function whose loops do not depend on the data. Nothing is compiled."""
    [call] = jax.make_jaxpr(jax.jit(function))(*args).eqns
    return Counts(*(_fixed(call) + Counts(0, 1, 1 + _chain(_inner(call)))).tolist())


@contextmanager
def as_on_gpu(gigabytes: int = 16) -> Iterator[None]:
    """rvjax takes the shapes and forms for one GPU. Use a process that traces nothing else."""
    memory = {"bytes_limit": gigabytes * 2**30}
    device = SimpleNamespace(platform="gpu", memory_stats=lambda: memory)
    with patch("rvjax.kernels.hardware.current_device", lambda: device):
        yield


@contextmanager
def counting() -> Iterator[list[Counts]]:
    """Yield a list, which gains the counts of each program that runs."""
    found, lock = [], Lock()

    @cache
    def counted(program: Program, static: tuple) -> Callable[..., Any]:
        return jax.jit(with_counts(partial(program._function, *static)))

    def call(program: Program, *args: Any) -> Any:
        with lock, jax.enable_x64(True):
            counts, result = counted(program, args[: program._static])(*args[program._static :])
            found.append(Counts(*counts.tolist()))
        return result

    with patch.multiple(Program, __call__=call, prepare=lambda *_: None):
        yield found
