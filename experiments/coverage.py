"""How often nominal 95% intervals hold the truth, the size of the two tests, and false alarms."""

import argparse
from collections import Counter

import jax
import numpy as np
import pandas as pd

import rvjax as rj

M = 48
CELLS = [(2500, 0.1), (2500, 0.01), (500, 0.1), (500, 0.01)]
FAMILIES = ["gamma-ou", "square-root", "ig-ou", "ou+noise", "2ou+levy"]


def truth_of(family: str, lam: float) -> tuple[rj.Model, dict[str, str]]:
    """The model, whose slowest factor has this rate, and the laws that it is simulated with."""
    if family == "2ou+levy":
        return rj.Model(0.5, [rj.OU(0.09, lam), rj.OU(0.1, 1.0)], kappa4=0.13), {}
    if family == "ou+noise":
        return rj.Model(0.5, [rj.OU(0.0625, lam)], noise=rj.Noise(1e-3, 3e-5)), {}
    return rj.Model(0.5, [rj.OU(0.0625, lam)]), {"variance": family}


def fitted(family: str, n: int, lam: float, args: argparse.Namespace) -> list[rj.Fit]:
    """Fits of the same series that `rj.monte_carlo` draws."""
    model, laws = truth_of(family, lam)
    draw = jax.jit(lambda i: rj.simulate(jax.random.fold_in(key, i), model, n, M, **laws))
    key = jax.random.key(args.seed)
    days = [jax.device_get(draw(i)) for i in range(args.reps)]
    tables = {i: pd.DataFrame({"rv": x.rv, "ac1": x.ac1}) for i, x in enumerate(days)}
    spec = family if "+" in family else "ou"
    return [fit for _, fit in rj.fit_many(tables, spec, m=M, progress=False).items()]


def coverage(ends: np.ndarray, model: rj.Model) -> str:
    """`ends` is replications × parameters × 2. No interval, as on a bound, counts as a miss."""
    cells = []
    for (name, truth), (low, high) in zip(
        model.params.items(), ends.transpose(1, 2, 0), strict=True
    ):
        width, missing = np.nanmedian(high - low) / truth, np.isnan(low).mean()
        cell = f"{name} {100 * np.mean((low <= truth) & (truth <= high)):.1f} ({width:.2f})"
        cells.append(cell + (f" [{missing:.0%} none]" if missing >= 0.005 else ""))
    return " | ".join(cells)


def default(family: str, n: int, lam: float, args: argparse.Namespace) -> str:
    """Each parameter's coverage in percent, and the median width over the true value."""
    model, laws = truth_of(family, lam)
    study = rj.monte_carlo(model, n, M, args.reps, args.seed, cov=args.cov, progress=False, **laws)
    return coverage(study.conf_int().to_numpy().reshape(args.reps, -1, 2), model)


def bootstrap(family: str, n: int, lam: float, args: argparse.Namespace) -> str:
    """The same for the bootstrap, which assumes Gamma-OU whatever the truth."""
    ends = []
    for i, fit in enumerate(fitted(family, n, lam, args)):
        try:
            ends.append(fit.bootstrap(args.inner, args.seed + 1 + i, progress=False).conf_int())
        except rj.InputError:  # the fit failed, or cannot be simulated
            ends.append(np.full((len(fit.params), 2), np.nan))
    return coverage(np.array(ends), truth_of(family, lam)[0])


def size(family: str, n: int, lam: float, args: argparse.Namespace) -> str:
    """How often each test rejects the true model at 5% and 10%. Both assume Gamma-OU."""
    cells, fits = [], fitted(family, n, lam, args)
    for test in [rj.Fit.test_factor] + [rj.Fit.test_jumps] * ("levy" not in family):
        runs = (test(x, args.inner, args.seed + 1 + i, progress=False) for i, x in enumerate(fits))
        p = np.array([run.p_value for run in runs])
        cells.append(f"{test.__name__} {np.mean(p <= 0.05):.1%} {np.mean(p <= 0.1):.1%}")
    return " | ".join(cells)


def warp(family: str, n: int, lam: float, args: argparse.Namespace) -> str:
    """The sizes by the warp-speed method: each fit gives one draw, and all share their quantile."""
    fits, key = fitted(family, n, lam, args), jax.random.key(args.seed + 1)
    draw = jax.jit(lambda i, model: rj.simulate(jax.random.fold_in(key, i), model, n, M).rv)
    drawn = [draw(i, fit.model) for i, fit in enumerate(fits)]
    rv = np.column_stack([fit.data for fit in fits] + drawn)
    null, cells = rj.fit_many(rv, "ou", m=M, progress=False).loglik, []
    for test, spec in (("test_factor", "2ou"), ("test_jumps", "ou+levy")):
        gain = rj.fit_many(rv, spec, m=M, progress=False).loglik - null
        seen, simulated = gain.to_numpy().reshape(2, -1)
        sizes = [np.mean(seen > np.nanquantile(simulated, 1 - level)) for level in (0.05, 0.1)]
        cells.append(f"{test} {sizes[0]:.1%} {sizes[1]:.1%}")
    return " | ".join(cells)


def notes(family: str, n: int, lam: float, args: argparse.Namespace) -> str:
    """The share of well-specified fits with any note, and with each kind, by its first words."""
    found = [fit.notes for fit in fitted(family, n, lam, args)]
    kinds = Counter(x for each in found for x in {" ".join(note.split()[:4]) for note in each})
    shares = [("any", sum(map(bool, found))), *kinds.most_common()]
    return " | ".join(f"{kind} {count / len(found):.1%}" for kind, count in shares)


def main() -> None:
    tables = {table.__name__: table for table in (default, bootstrap, size, warp, notes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=tables, default="default")
    parser.add_argument("--families", nargs="+", choices=FAMILIES)
    parser.add_argument("--cell", nargs=2, type=float, action="append", metavar=("N", "LAM"))
    parser.add_argument("--reps", type=int, help="1,000 by default, or 500 with inner draws")
    parser.add_argument("--inner", type=int, default=39, help="draws in each bootstrap or test")
    parser.add_argument("--cov", default="auto", help="for the default table")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    args.reps = args.reps or (500 if args.table in ("bootstrap", "size") else 1000)
    jax.config.update("jax_enable_x64", True)
    table = tables[args.table]
    print(table.__doc__)
    usable = FAMILIES[:3] if table is warp else FAMILIES
    if not set(args.families or ()) <= set(usable):
        parser.error(f"this table takes the families {', '.join(usable)}")
    for family in args.families or usable:
        for n, lam in args.cell or CELLS:
            print(f"{family} | {n:.0f}, {lam:g} | {table(family, int(n), lam, args)}", flush=True)


if __name__ == "__main__":
    main()
