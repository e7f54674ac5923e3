"""Plain sentences on what is wrong with a fit, and what to try next."""

from collections.abc import Iterator
from itertools import pairwise
from math import log

import numpy as np

from rvjax.data.tables import day_label
from rvjax.engine.persistence import factor_rates, separations
from rvjax.inference.fitted import NOWHERE_FINITE, Fitted
from rvjax.models.factor import has_law_of
from rvjax.models.parameters import Parameter
from rvjax.models.rough import Rough

FAST = 25.0  # a rate at which a factor's daily integrals have a correlation of 2%
_SAME = 1.5  # a ratio of two rates
_APART = 3.0  # standard errors of that ratio's logarithm
_SHORT = 20.0  # λn, at which λ's bias of 4/n is a fifth of λ
_NEAR = 2.0  # in log-likelihood
_RARE = 0.005  # a p-value
_HANDFUL = 5


def notes_of(fit: Fitted) -> list[str]:
    """All that a user should know before trusting the fit."""
    later = [note for notes in fit.later_notes.values() for note in notes]
    return list(dict.fromkeys([*_own_notes(fit), *later]))


def _own_notes(fit: Fitted) -> list[str]:
    if fit.stored_notes is not None:
        return list(fit.stored_notes)
    if fit.source is None:
        return [*fit.sample.notes, *([fit.fault] if fit.fault else _diagnose(fit))]
    of_data, added = fit.source.sample.notes, len(fit.sample.rv) - len(fit.source.sample.rv)
    diagnosis = [note for note in _own_notes(fit.source) if note not in of_data]
    update = f"The parameters and their errors were estimated without the last {added:,} days."
    return [*fit.sample.notes, *diagnosis, update]


def _diagnose(fit: Fitted) -> Iterator[str]:
    if not fit.has_model:
        yield NOWHERE_FINITE
    elif fit.status == "failed":
        yield (
            "The search did not converge, so these values are no maximum and have no errors. "
            "Try a smaller model, another start, or the default optimiser."
        )
    else:
        of_model = _noise, _bounds, _fast, _coinciding, _flat, _far_mean, _short, _rival
        for check in (*of_model, _autocorrelation, _deciding_days, _precision):
            yield from check(fit)


def _rates(fit: Fitted) -> dict[int, float]:
    """λ by the number of each factor that has not vanished. It is 0 for one that has no λ."""
    found = factor_rates(fit.options.space, fit.solution.maximum).items()
    return {j: float(rate) for j, (rate, alive) in found if alive}


def _estimated_rates(fit: Fitted) -> dict[int, float]:
    found = _rates(fit).items()
    return {j: rate for j, rate in found if rate > 0 and f"lam_{j}" not in fit.options.fixed}


def _noise(fit: Fitted) -> Iterator[str]:
    if not fit.options.needs_noise_var:
        return
    estimate = float(fit.sample.series.noise_variance())
    if np.isnan(estimate):
        yield (
            f"Daily RV alone cannot identify noise_var, so it is held at "
            f"{fit.params['noise_var']:g}, and xi takes the rest of the mean. Fit a table with the "
            "column ac1, as rj.realized gives it, or fix noise_var."
        )
    elif estimate <= 0:
        yield (
            f"The intraday returns give a noise variance of {estimate:.3g}, which is not positive, "
            "so noise_var is on its bound of 0 and has no standard error. They show no noise at "
            "this frequency: leave out +noise, or sample more finely."
        )


def _bounds(fit: Fitted) -> Iterator[str]:
    pairs = zip(fit.options.space.parameters, fit.solution.maximum.side, strict=True)
    for parameter, side in pairs:
        name = parameter.name
        if side == 0 or name == "noise_var":
            continue
        yield (
            f"{name} is on its {'upper' if side > 0 else 'lower'} bound, {fit.params[name]:.4g}, "
            f"so it has a one-sided interval and no standard error, and the other errors take it "
            f"as known. " + _advice(fit, parameter, side)
        )


def _advice(fit: Fitted, parameter: Parameter, side: int) -> str:
    """On a parameter that is on a bound."""
    if parameter.name == "kappa4":
        return "The factors explain RV's error without jumps: try the model without +levy."
    if parameter.name == "excess_var":
        return "Sampling and the factors explain all of the variance of log RV."
    if parameter.is_leverage:
        return "The squares of rho add up to nearly 1, their limit. Try one factor fewer."
    if parameter.field == "omega2" and side < 0:
        return "That factor has vanished: try the model without it."
    if parameter.field == "H" and parameter.factor in _rough(fit):
        if side > 0:
            return "The factor is no rougher than OU: try that in its place."
        return "The data cannot tell so rough a factor from error in RV. Try log-2ou."
    return "Try a smaller model."


def _rough(fit: Fitted) -> list[int]:
    return [j for j, factor in enumerate(fit.model.factors, 1) if has_law_of(factor, Rough)]


def _fast(fit: Fitted) -> Iterator[str]:
    for j, rate in _estimated_rates(fit).items():
        if rate > FAST:
            in_logs = fit.options.space.in_logs
            advice = "Try one factor fewer"
            advice += "" if in_logs or "levy" in fit.spec else ", with +levy"
            if len(fit.model.factors) == 1:
                advice = "The series shows no persistence: check that its days are in order"
            yield (
                f"Factor {j} is so fast (lam_{j} = {rate:.4g} a day) that it only adds "
                f"uncorrelated error to RV: it is {'excess_var' if in_logs else 'the jump term'} "
                f"under another name. {advice}."
            )


def _coinciding(fit: Fitted) -> Iterator[str]:
    ordered = sorted((rate, j) for j, rate in _rates(fit).items() if j not in _rough(fit))
    apart = separations(fit.options.space, fit.params.to_numpy(), fit.uncertainty.cov)
    for (slow, i), (fast, j) in pairwise(ordered):
        rates = f"(lam_{i} = {slow:.4g}, lam_{j} = {fast:.4g})"
        if fast < _SAME * slow and slow <= FAST:
            yield (
                f"Factors {i} and {j} nearly coincide {rates}, so the data determine only the sum "
                "of their variances. Try one factor fewer."
            )
        elif fast <= FAST and apart.get((min(i, j), max(i, j)), np.inf) < _APART**2:
            yield (
                f"Factors {i} and {j} are hard to tell apart {rates}: their rates differ by under "
                f"{_APART:g} standard errors. Their intervals then cover less often than stated. "
                "Try one factor fewer."
            )


def _flat(fit: Fitted) -> Iterator[str]:
    options, estimates, about = fit.options, fit.solution.maximum, fit.uncertainty
    names = fit.params.index
    free = (estimates.side == 0) & ~names.isin(list(options.fixed))
    if options.needs_noise_var and estimates.flat[options.names.index("noise_var")]:
        free &= ~names.isin(["xi", "noise_var"])
    if not (lost := ", ".join(names[free & np.isnan(about.std_err)])):
        return
    if np.isfinite(fit.derivatives.hessian).all() and np.isfinite(fit.derivatives.scores).all():
        cause = f"The {_objective(fit)} is flat in a direction that moves {lost}, for which"
    else:
        cause = f"The derivatives are not finite at the estimates, so for {lost}"
    yield f"{cause} there is no standard error. Try a smaller model, or fix a parameter."


def _objective(fit: Fitted) -> str:
    return {"gaussian": "likelihood", "qlike": "QLIKE loss"}.get(
        str(fit.options.objective), "objective"
    )


def _far_mean(fit: Fitted) -> Iterator[str]:
    if fit.options.space.in_logs:
        mean = fit.derived().at["rv_mean", "estimate"]
    else:
        noise = fit.model.params.get("noise_var", 0.0)
        mean = fit.params["xi"] + 2 * fit.sample.series.mean_m * noise
    ratio = mean / fit.sample.rv.mean()
    if 2 / 3 < ratio < 3 / 2:
        return
    if "xi" in fit.options.fixed:
        advice = "Check the fixed value of xi and its unit, or leave xi free."
    elif "mu" in fit.options.fixed:
        advice = "Check the fixed value of mu, the mean of log variance, or leave it free."
    elif fit.options.space.in_logs:
        advice = (
            "The model takes it from the moments of log RV, as if that were normal, so annual_vol "
            "and distant forecasts may be off by as much."
        )
    elif fit.options.is_gaussian and ratio > 1 and "levy" not in fit.spec:
        advice = (
            "The fit inflates xi to enlarge the error variance, so xi says little of the level of "
            "volatility. Try +levy."
        )
    else:
        advice = (
            "So xi says little of the level of volatility in this sample. Try fixing xi at the "
            "sample's mean."
        )
    yield f"The fitted mean of RV is {ratio:.2g} times the sample's mean. {advice}"


def _short(fit: Fitted) -> Iterator[str]:
    days = len(fit.sample.rv)
    for j, rate in _estimated_rates(fit).items():
        if rate * days < _SHORT:
            half_life, mean = log(2) / rate, fit.options.names[0]
            what = f"factor {j}'s pull to the mean" if j in _rough(fit) else f"factor {j}"
            yield (
                f"The sample is short for this persistence: its {days:,} days are only "
                f"{days / half_life:.2g} times the half-life of {what}, {half_life:,.1f} days. "
                f"Then lam_{j} tends to be too high and omega2_{j} too low, and their intervals "
                f"and {mean}'s cover less often than they state. Use more days, or fix lam_{j}."
            )


def _rival(fit: Fitted) -> Iterator[str]:
    gap, other = fit.loglik - fit.solution.maximum.rival_loglik, fit.solution.maximum.rival_params
    if not fit.options.is_gaussian or not gap < _NEAR:
        return
    if np.allclose(other, fit.solution.maximum.params, rtol=0.1, atol=0):
        return
    values = ", ".join(
        f"{name} = {x:.3g}" for name, x in zip(fit.options.names, other, strict=True)
    )
    yield (
        f"The likelihood has a second maximum, only {gap:.2g} lower, at {values}. The standard "
        "errors describe the first alone. Try a smaller model, or look at the second with start= "
        "and global_search=False."
    )


def _precision(fit: Fitted) -> Iterator[str]:
    """The derivatives are in double precision, so a Newton step measures the distance left."""
    std_err, names = fit.uncertainty.std_err, fit.params.index
    known = np.isfinite(std_err) & (names != "noise_var")
    if fit.options.dtype == "float64" or not known.any():
        return
    at, scale = fit.derivatives, std_err[known]
    hessian = at.hessian[np.ix_(known, known)] * np.outer(scale, scale)
    distance = np.abs(np.linalg.lstsq(hessian, at.scores.sum(axis=1)[known] * scale)[0])
    if distance.max() > 0.1:
        yield (
            f"In float32 the search ended {distance.max():.2g} standard errors from the maximum "
            f'in {names[known][distance.argmax()]}. Use dtype="float64".'
        )


def _autocorrelation(fit: Fitted) -> Iterator[str]:
    if not np.isfinite(fit.derivatives.residuals).all():
        return
    test = fit.residual_tests().loc["robust"]
    if test["p_value"] < _RARE:
        yield (
            f"The residuals are autocorrelated (robust portmanteau {test['statistic']:.1f} over "
            f"{test['lags']:.0f} lags, p = {test['p_value']:.1g}), so the model misses some of "
            "RV's dynamics. Try a further factor, and look for a weekday pattern."
        )


def _deciding_days(fit: Fitted) -> Iterator[str]:
    """Days that give three quarters of an estimate's variance, and move it by a third."""
    rv, params = fit.sample.rv, fit.solution.maximum.params
    cases = []
    for i in np.flatnonzero(np.isfinite(fit.uncertainty.std_err) & fit.influence.days.any(axis=1)):
        each = fit.influence.days[i]
        top = np.argsort(-np.abs(each))[:_HANDFUL]
        share = each[top] @ each[top] / (each @ each)
        size = 1.0 if fit.options.space.declared[i].logarithm else abs(params[i])
        if share > 3 / 4 and abs(each[top].sum()) > size / 3:
            cases.append((share, fit.options.names[i], top, each))
    if cases:
        _, name, top, each = max(cases, key=lambda case: case[0])
        top = np.sort(top[np.abs(each[top]) > abs(each[top[0]]) / 10])
        share = each[top] @ each[top] / (each @ each)
        other = ', or with objective="qlike"' if fit.options.is_gaussian else ""
        other += ". A model in logarithms, such as log-2ou, gives large days far less weight"
        other = "" if fit.options.space.in_logs else other
        yield (
            f"A handful of days decide the fit: {', '.join(map(day_label, rv.index[top]))}. "
            f"They give {share:.0%} of the variance of the estimate of {name}. "
            f"Check their data, and compare a fit with those days set to NaN{other}."
        )
