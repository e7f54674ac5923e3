"""Series like a user's own, simulated from a fitted model and fitted again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from rvjax.engine.solution import Solution
from rvjax.errors import InputError, checked_seed, whole_number
from rvjax.execution.chunks import Spread, map_chunks
from rvjax.execution.shapes import Load, split
from rvjax.fitting.batches import fit_rows
from rvjax.fitting.design import Design
from rvjax.fitting.faults import faults
from rvjax.fitting.options import Options
from rvjax.inference.diagnosis import FAST
from rvjax.inference.fitted import Fitted
from rvjax.models.base import AnyModel
from rvjax.models.factor import has_law_of
from rvjax.models.model import Model, noise_of
from rvjax.models.ou import OU
from rvjax.models.rough import Rough
from rvjax.models.series import Series
from rvjax.simulation.laws import checked_laws

Result = TypeVar("Result")
LEAST_REPS, MOST_REPS = 19, 1_000_000  # 19 is the least that gives a level of 5%
_WITHIN_DAYS = (
    "A rough factor moves much within a day, which the likelihood counts in mu, excess_var and "
    "rq_mean, and which weakens rho. The simulation has those moves, so the bootstrap's bias and "
    "intervals are about the process within the day. The fit's own describe the daily data."
)


def checked_counts(reps: int, seed: int) -> tuple[int, int]:
    reps = whole_number("reps", reps, least=LEAST_REPS, most=MOST_REPS)
    return reps, checked_seed("seed", seed)


@dataclass(frozen=True)
class Resampler:
    """Simulates series with the length, the m and the unobserved days of one fit's data."""

    design: Design
    unobserved: np.ndarray
    notes: tuple[str, ...]

    @classmethod
    def of(cls, fit: Fitted, seed: int, laws: dict[str, Any]) -> "Resampler":
        if fit.status == "failed":
            raise InputError(f"The fit of {fit.spec} failed, so there is no model to simulate.")
        truth, notes = _simulable(fit.model, fit.m)
        rv, checked = fit.sample.rv, checked_laws(truth, fit.m, **laws)
        if fit.sample.m_by_day is not None:
            notes = *notes, f"The data's m varies, and every simulated day has the usual {fit.m}."
        design = Design(truth, len(rv), fit.m, seed, checked, fit.options)
        return cls(design, np.isnan(rv.array), notes)

    @property
    def laws(self) -> str:
        laws = self.design.laws
        words = f"{laws.variance} variance" + (f" with {laws.jumps} jumps" if laws.jumps else "")
        return words + " (direct)" * laws.direct

    def series(self, reps: np.ndarray) -> Series:
        whole, mask = self.design.series(reps), np.where(self.unobserved, np.nan, 1.0)
        return whole._replace(rv=whole.rv * mask)

    def map(
        self, work: Callable[[Series], Result], reps: int, spread: Spread
    ) -> Iterator[tuple[np.ndarray, Result]]:
        """The rows of each chunk of replications, and `work` on its series."""
        self.design.check_size(reps, spread)
        load = Load(reps, spread.hardware())
        most = self.design.shape(load).rows
        chunks = [(rows,) for rows in split(np.arange(reps), most, load.hardware)]
        return map_chunks(lambda rows: work(self.series(rows)), chunks, spread)


def refit(options: Options, series: Series, errors: bool = False) -> Solution:
    """A series that `fit` would refuse, such as one that is all zeros, counts as failed."""
    refused = faults(series, options, lambda _, day: f"on day {day}", signed=False)
    sound = np.setdiff1d(np.arange(len(series.rv)), list(refused))
    return fit_rows(options, series, sound, errors=errors)


def refitting_options(fit: Fitted) -> Options:
    """The fit's own estimator, by the default optimiser, with errors that need no normality."""
    options = replace(fit.options, cov="auto", lags=None)
    if options.needs_noise_var and np.isnan(fit.sample.series.noise_variance()):
        held = {"noise_var": float(fit.model.params["noise_var"])}
        options = replace(options, fixed=options.fixed | held)
    return options.without_start() if options.global_search else replace(options, start=fit.model)


def _simulable(model: AnyModel, m: int) -> tuple[AnyModel, tuple[str, ...]]:
    """A model with the same moments of RV that the simulator can draw from, and what was changed.

    A factor that stands for jumps has a huge variance. In levels the simulator shares ξ among the
    factors by their variances, which would leave the others so little that they never moved. In
    logarithms it would not resolve that factor.
    """
    noise = noise_of(model)
    if noise is not None and noise.var == 0 and noise.var_of_sq > 0:
        raise InputError(
            "This fit has noise_var = 0 and noise_var_of_sq above 0, as no noise can, so it cannot "
            "be simulated. Fit +levy in place of +noise, or fix noise_var at a positive value."
        )
    notes = (_WITHIN_DAYS,) * any(has_law_of(factor, Rough) for factor in model.factors)
    fast = {j: f for j, f in enumerate(model.factors, 1) if has_law_of(f, OU) and f.lam > FAST}
    if not fast or len(fast) == len(model.factors):
        return model, notes

    def twice_integrated(t: float) -> float:
        pairs = [(float(f.omega2), float(f.lam)) for f in fast.values()]
        return sum(omega2 * (np.expm1(-lam * t) + lam * t) / lam**2 for omega2, lam in pairs)

    slow = model.reordered([i for i in range(len(model.factors)) if i + 1 not in fast])
    note = "Factor {} is too fast to tell from jumps, and is simulated as jumps of that variance."
    notes += tuple(map(note.format, fast))
    if not isinstance(slow, Model):
        return slow.replace(excess_var=slow.params["excess_var"] + 2 * twice_integrated(1)), notes
    added = 2 * twice_integrated(1) + 4 * m * twice_integrated(1 / m)
    kappa4 = added / slow.xi + (0 if slow.kappa4 is None else slow.kappa4)
    return Model(slow.xi, slow.factors, kappa4, noise), notes
