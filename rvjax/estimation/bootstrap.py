"""The parametric bootstrap of one fit."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rvjax.errors import InputError
from rvjax.estimation.batch import Estimates
from rvjax.estimation.covariance import uncertainties, uncertainty_of
from rvjax.estimation.intervals import check_level, moved
from rvjax.estimation.panel import Panel
from rvjax.estimation.resampling import Resampler, checked_counts, refitting_plan
from rvjax.estimation.transforms import to_real

if TYPE_CHECKING:
    from rvjax.estimation.result import Fit
    from rvjax.reporting.text import Summary


def bootstrap(
    fit: "Fit", reps: int, seed: int, progress: bool, laws: dict[str, Any]
) -> "Bootstrap":
    reps, seed = checked_counts(reps, seed)
    source, plan = Resampler.of(fit, seed, laws), refitting_plan(fit)

    def work(panel: Panel) -> tuple[Estimates, np.ndarray]:
        found = source.estimates(plan, panel)
        with np.errstate(all="ignore"):  # in the rows that failed
            return found, uncertainties(plan, panel, source.shape(plan), found).std_err

    estimates, errors = Estimates.failed(reps, len(plan.names)), np.empty((reps, len(plan.names)))
    for rows, (found, std_err) in source.map(work, reps, "Bootstrap", progress):
        estimates.put(rows, found)
        errors[rows] = std_err
    return Bootstrap(fit, source, estimates, errors)


class Bootstrap:
    """The refitted replications of `Fit.bootstrap`.

    A parameter's results use the replications in which it has a standard error, as it has in the
    fit itself. One that has none there, being fixed, on a bound or unidentified, gets NaN.
    """

    def __init__(
        self, fit: "Fit", source: Resampler, estimates: Estimates, errors: np.ndarray
    ) -> None:
        self._fit, self._source, self._estimates = fit, source, estimates
        self._names, self._declared = fit._plan.names, fit._plan.space.declared
        self._centre = fit._estimates.params
        self._index = pd.RangeIndex(len(errors), name="replication")
        series = fit._sample.rv.to_numpy(), fit.m, fit._sample.ac1
        plan = replace(fit._plan, cov="auto", lags=None)
        self._own_error = uncertainty_of(plan, fit._estimates, fit._derivatives, *series).std_err
        # A value such as κ4 = 0 is a proper estimate, and borrows the fit's own standard error.
        closed = np.array([d.closed for d in self._declared]) & estimates.converged[:, None]
        self._errors = np.where(closed & (estimates.side < 0), self._own_error, errors)
        self._usable = np.isfinite(self._errors) & np.isfinite(self._own_error)

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each replication, which is NaN if its fit failed."""
        params = np.where(self._estimates.converged[:, None], self._estimates.params, np.nan)
        return pd.DataFrame(params, self._index, self._names)

    @property
    def status(self) -> pd.Series:
        return pd.Series(self._estimates.status, self._index, name="status")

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
        from the data's own standard error, and so still holds where those laws are too tame.
        """
        check_level(level)
        reps = len(self._index)
        if _rank(reps, level) < 1:
            raise InputError(
                f"{reps} replications cannot give an interval at the level {level:g}. "
                f"Use at least {np.ceil(2 / (1 - level) - 1 - 1e-9):.0f}."
            )
        draws, tails = self._estimates.params, [(1 - level) / 2, (1 + level) / 2]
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
        notes, names = list(self._source.notes), pd.Index(self._names)
        known, share = np.isfinite(self._own_error), self._usable.mean(axis=0)
        if failed := int(np.sum(~self._estimates.converged)):
            notes.append(f"{failed:,} of {len(self._index):,} refits failed, and are left out.")
        if lost := ", ".join(names[~known & ~names.isin(list(self._fit._plan.fixed))]):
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
        if self._fit._plan.objective == "qlike":
            notes.append(
                "A QLIKE fit aims at the best forecasts, and not at the parameters that made the "
                "data. The bias and the intervals here include the distance between the two."
            )
        highest = pd.DataFrame(self._errors).where(self._usable).quantile(0.95).to_numpy()
        if wild := ", ".join(names[self._own_error > np.maximum(highest, 2 * self.std_err)]):
            notes.append(
                f"The data are wilder than the simulated {self._source.laws}, so the bootstrap's "
                f"std_err is too small for {wild}. Rely on its intervals, which allow for that."
            )
        return notes

    def summary(self) -> "Summary":
        from rvjax.reporting.resampling import bootstrap_summary

        return bootstrap_summary(self)

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def __repr__(self) -> str:
        return f"<Bootstrap of {self._fit.spec}: {len(self._index):,} replications>"

    def _distance(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The steps that `_moved` would take from `start` to `end`."""
        columns = []
        for d, a, b in zip(self._declared, start.T, end.T, strict=True):
            with np.errstate(all="ignore"):
                slope = 1 / (a - d.lower) + 1 / (d.upper - a)
                curved = (to_real(b, d, np) - to_real(a, d, np)) / slope
            columns.append(b - a if d.closed else np.where(slope > 0, curved, b - a))
        return np.stack(columns, axis=-1)

    def _moved(self, steps: np.ndarray) -> np.ndarray:
        """A parameter that may lie on its bound, such as κ4, moves on its own scale up to it."""
        bounds = [(d.lower, d.upper) for d in self._declared]
        straight = np.clip(self._centre[:, None] + steps, *np.array(bounds).T[..., None])
        closed = np.array([[d.closed] for d in self._declared])
        return np.where(closed, straight, moved(self._centre, steps, bounds))


def _rank(reps: Any, level: float) -> Any:
    """Where an interval's end lies among the ordered replications, counting from 1."""
    return (reps + 1) * (1 - level) / 2 + 1e-9
