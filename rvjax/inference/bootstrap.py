"""The parametric bootstrap of one fit."""

from typing import Any

import numpy as np
import pandas as pd

from rvjax.engine.covariance import Recipe
from rvjax.engine.intervals import moved
from rvjax.engine.solution import Solution
from rvjax.errors import InputError, checked_level
from rvjax.execution.chunks import Spread
from rvjax.execution.rows import put
from rvjax.fitting.batches import failed
from rvjax.inference import tables
from rvjax.inference.fitted import Fitted
from rvjax.inference.resampling import Resampler, checked_counts, refit, refitting_options
from rvjax.models.coordinates import stretch, to_real


def resampled(
    fit: Fitted, reps: int, seed: int, progress: bool, laws: dict[str, Any]
) -> tuple[Resampler, Solution]:
    """Where the series come from, and their fits with errors."""
    reps, seed = checked_counts(reps, seed)
    source, options = Resampler.of(fit, seed, laws), refitting_options(fit)
    solution, spread = failed(options, reps, errors=True), Spread("Bootstrap", progress)
    for rows, part in source.map(lambda series: refit(options, series, errors=True), reps, spread):
        put(solution, rows, part)
    return source, solution


class Resampled:
    """The refitted replications of `Fit.bootstrap`.

    A parameter's results use the replications in which it has a standard error, as it has in the
    fit itself. One that has none there, being fixed, on a bound or unidentified, gets NaN.
    """

    def __init__(self, fitted: Fitted, source: Resampler, solution: Solution) -> None:
        self.fitted, self.source, self.solution = fitted, source, solution
        self._names, self._declared = fitted.options.names, fitted.options.space.declared
        self._centre = fitted.solution.maximum.params
        self._index = pd.RangeIndex(len(solution.converged), name="replication")
        self._own_error = fitted.uncertainty_by(Recipe("auto")).std_err
        # A value such as κ4 = 0 is a proper estimate, and borrows the fit's own standard error.
        closed = np.array([d.closed for d in self._declared]) & solution.converged[:, None]
        on_bound = closed & (solution.maximum.side < 0)
        self._errors = np.where(on_bound, self._own_error, solution.std_err)
        self._usable = np.isfinite(self._errors) & np.isfinite(self._own_error)

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each replication, which is NaN if its fit failed."""
        return tables.converged_estimates(self.solution, self._index)

    @property
    def status(self) -> pd.Series:
        return tables.status(self.solution, self._index)

    @property
    def std_err(self) -> pd.Series:
        """The standard deviation of the replications. It holds for the simulated laws only."""
        return self.estimates.where(self._usable).std().rename("std_err")

    @property
    def bias_corrected(self) -> pd.Series:
        """The estimates less their median bias, on the scale without bounds."""
        draws = self.estimates.where(self._usable)
        bias = self._distance(self._centre, draws.median().to_numpy())
        return pd.Series(self._moved(-bias[:, None])[:, 0], self._names, name="bias_corrected")

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """The union of the basic and the studentised interval, and of the estimate itself.

        The basic interval takes its width from the simulated laws. The studentised one takes it
        from the data's own standard error, and so still holds where their tails are too light.
        """
        checked_level(level)
        reps = len(self._index)
        if _rank(reps, level) < 1:
            raise InputError(
                f"{reps} replications cannot give an interval at the level {level:g}. "
                f"Use at least {np.ceil(2 / (1 - level) - 1 - 1e-9):.0f}."
            )
        draws, tails = self.solution.maximum.params, [(1 - level) / 2, (1 + level) / 2]
        basic = -self._distance(self._centre, draws)
        studentised = self._distance(draws, self._centre) / self._errors * self._own_error
        steps = np.full((len(self._names), 2), np.nan)
        for i, usable in enumerate(self._usable.T):
            if _rank(usable.sum(), level) < 1:
                continue
            both = [basic[usable, i], studentised[usable, i]]
            ends = np.quantile(both, tails, axis=1, method="weibull")
            if self._declared[i].closed:  # the bound cuts off one tail, so the other stands in
                ends = np.array([ends, -ends])
            steps[i] = ends.min(initial=0), ends.max(initial=0)
        return pd.DataFrame(self._moved(steps), self._names, ["lower", "upper"])

    @property
    def notes(self) -> list[str]:
        """What limits the trust in these results, besides the notes of the fit."""
        notes, names = list(self.source.notes), pd.Index(self._names)
        known, share = np.isfinite(self._own_error), self._usable.mean(axis=0)
        if lost_fits := int(np.sum(~self.solution.converged)):
            notes.append(f"{lost_fits:,} of {len(self._index):,} refits failed, and are left out.")
        if lost := ", ".join(names[~known & ~names.isin(list(self.fitted.options.fixed))]):
            notes.append(
                f"The bootstrap is not valid on a bound or along a flat direction, so it gives "
                f"nothing for {lost}. Try a smaller model."
            )
        if (weak := known & (share < 0.9)).any():
            listed = ", ".join(
                f"{n} ({1 - x:.0%})" for n, x in zip(names[weak], share[weak], strict=True)
            )
            notes.append(
                f"Many replications are on a bound or unidentified, and left out, for {listed}. "
                "Samples of this length often cannot determine these: try a smaller model."
            )
        too_few = known & (share < 1) & (_rank(self._usable.sum(axis=0), 0.95) < 1)
        if short := ", ".join(names[too_few]):
            notes.append(f"Too few replications remain for a 95% interval of {short}. Draw more.")
        if self.fitted.options.objective == "qlike":
            notes.append(
                "A QLIKE fit aims at the best forecasts, and not at the parameters that made the "
                "data. The bias and the intervals here include the distance between the two."
            )
        highest = pd.DataFrame(self._errors).where(self._usable).quantile(0.95).to_numpy()
        if understated := ", ".join(names[self._own_error > np.maximum(highest, 2 * self.std_err)]):
            notes.append(
                f"The data have heavier tails than the simulated {self.source.laws}, so the "
                f"bootstrap's std_err is too small for {understated}. Rely on its intervals, which "
                "allow for that."
            )
        return notes

    def _distance(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The steps that `_moved` would take from `start` to `end`."""
        columns = []
        for d, a, b in zip(self._declared, start.T, end.T, strict=True):
            with np.errstate(all="ignore"):
                curved = (to_real(b, d) - to_real(a, d)) / stretch(a, d)
            columns.append(b - a if d.closed else curved)
        return np.stack(columns, axis=-1)

    def _moved(self, steps: np.ndarray) -> np.ndarray:
        """A parameter that may lie on its bound, such as κ4, moves on its own scale up to it."""
        bounds = [(d.lower, d.upper) for d in self._declared]
        straight = np.clip(self._centre[:, None] + steps, *np.array(bounds).T[..., None])
        closed = np.array([[d.closed] for d in self._declared])
        return np.where(closed, straight, moved(self._centre, steps, self._declared))


def _rank(reps: Any, level: float) -> Any:
    """Where an interval's end lies among the ordered replications, counting from 1."""
    return (reps + 1) * (1 - level) / 2 + 1e-9
