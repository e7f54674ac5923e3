"""A model as a fit takes it: concrete, with its factors in order, and with sound units."""

from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np

from rvjax.errors import InputError
from rvjax.models.base import AnyModel, parameters, single
from rvjax.models.logmodel import LogModel
from rvjax.models.longmemory import LongMemory
from rvjax.models.ou import OU
from rvjax.models.rough import Rough
from rvjax.models.space import Space


def concrete(model: AnyModel) -> AnyModel:
    """One model, with checked NumPy parameters."""
    if not isinstance(model, AnyModel) or any(map(np.ndim, model.params.values())):
        single(model)  # raises the error that says which of the two it is
    return model.replace(**{name: np.asarray(value) for name, value in model.params.items()})


def _is_concrete(model: AnyModel) -> bool:
    return all(isinstance(x, np.ndarray | np.generic) and not x.ndim for x in model.params.values())


def in_order(model: AnyModel, fixed: Iterable[str] = ()) -> AnyModel:
    """The model with rough and long-memory factors first, and OU factors last.

    Those are by rising rate, if that is concrete. A factor with a fixed parameter keeps its number.
    """

    def rank(place: int) -> tuple[int, float]:
        factor = model.factors[place]
        if type(factor) is OU:
            return 3, float(factor.lam) if _is_concrete(model) else 0.0
        return 0 if isinstance(factor, Rough) else 1 if isinstance(factor, LongMemory) else 2, 0.0

    pinned = {parameter.factor - 1 for parameter in parameters(model) if parameter.name in fixed}
    places = range(len(model.factors))
    moving = iter(sorted((i for i in places if i not in pinned), key=rank))
    return model.reordered([i if i in pinned else next(moving) for i in places])


def check_units(model: AnyModel) -> None:
    """A fit rescales RV, so a user's factor must scale as its declarations say."""
    if isinstance(model, LogModel):
        return
    space = Space.of(model)
    values = np.array(jax.tree.leaves(model if _is_concrete(model) else space.form))
    for number, factor in enumerate(model.factors):
        if type(factor).__module__.startswith("rvjax."):
            continue
        with (
            jax.enable_x64(True),
            jax.numpy_rank_promotion("allow"),
            jax.ensure_compile_time_eval(),
        ):
            models = (space.model(jnp.asarray(values * x**space.units)) for x in (1.0, 2.0))
            t = jnp.array([1.0, 10.0])
            once, twice = (np.asarray(m.factors[number].twice_integrated(t, m.xi)) for m in models)
        if not np.allclose(twice / once, 4, rtol=1e-6):
            raise InputError(
                f"{type(factor).__name__}.twice_integrated must be finite, and grow fourfold "
                "when RV's unit doubles. Check each rj.param(unit=...): ω² has unit=2."
            )
