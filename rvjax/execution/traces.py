"""What can be told of a user's function from its trace, before it is compiled."""

import re
from collections.abc import Iterator
from hashlib import sha256
from math import prod
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import jax
import numpy as np
from jax.extend.core import Literal

from rvjax.engine.objectives.custom import bytes_of

_ADDRESS = re.compile(r" at 0x[0-9a-f]+")
_LAPACK = {"cholesky", "eig", "eigh", "geqp3", "geqrf", "hessenberg", "householder_product", "lu"}
_LAPACK |= {"ormqr", "qr", "schur", "svd", "triangular_solve", "tridiagonal", "tridiagonal_solve"}
_KNOWN: WeakKeyDictionary = WeakKeyDictionary()  # a fit's trace is long, and the same each time


class Facts(NamedTuple):
    digest: str  # of what it computes, unless it calls back
    calls_back: bool  # to Python, whose code a trace does not hold
    peak_bytes: int  # of the arrays that are alive at once, if no operations were fused
    matrices: int  # the most that one factorisation or solve takes at once


def facts_of(code: Any) -> Facts:
    """For a jaxpr, with its constants if it has any."""
    if code not in _KNOWN:
        _KNOWN[code] = _examined(code)
    return _KNOWN[code]


def _examined(code: Any) -> Facts:
    jaxpr = getattr(code, "jaxpr", code)
    digest = sha256(b"".join(map(bytes_of, getattr(code, "consts", ()))))
    numbers: dict[Any, int] = {}

    def add(*variables: Any) -> None:
        for v in variables:
            own = bytes_of(v.val) if isinstance(v, Literal) else numbers.setdefault(v, len(numbers))
            digest.update(f"{v.aval} {own!r},".encode())

    add(*jaxpr.constvars, *jaxpr.invars)
    last_use = {id(v): place for place, eqn in enumerate(jaxpr.eqns) for v in eqn.invars}
    last_use |= dict.fromkeys(map(id, jaxpr.outvars), len(jaxpr.eqns))
    freed, alive, peak = np.zeros(len(jaxpr.eqns) + 1, object), 0, 0
    calls_back, matrices = False, 0
    for place, eqn in enumerate(jaxpr.eqns):
        parts = list(_flat(eqn.params))
        inner = [facts_of(part) for part in parts if hasattr(part, "eqns")]
        words = [_ADDRESS.sub("", repr(x)) for x in parts if not hasattr(x, "eqns")]
        digest.update(repr((eqn.primitive.name, words, inner)).encode())
        add(*eqn.invars, *eqn.outvars)
        for v in eqn.outvars:
            size = getattr(v.aval, "size", 0) * 8
            freed[last_use.get(id(v), place)] += size
            alive += size
        peak = max(peak, alive + max((x.peak_bytes for x in inner), default=0))
        alive -= freed[place]
        calls_back |= "callback" in eqn.primitive.name or any(x.calls_back for x in inner)
        own = prod(eqn.invars[0].aval.shape[:-2]) if eqn.primitive.name in _LAPACK else 0
        matrices = max(matrices, own, *(x.matrices for x in inner))
    add(*jaxpr.outvars)
    return Facts(digest.hexdigest(), calls_back, peak, matrices)


def _flat(params: dict[str, Any]) -> Iterator[Any]:
    for name in sorted(params):
        yield name
        yield from jax.tree.leaves(params[name], is_leaf=lambda x: not isinstance(x, tuple))
