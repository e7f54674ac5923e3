"""How often nominal 95% intervals hold the truth, the size of the two tests, and false alarms."""

import argparse
from collections import Counter
from typing import Any

import jax
import numpy as np
import pandas as pd

import rvjax as rj

M = 48
CELLS = [(2500, 0.1), (2500, 0.01), (500, 0.1), (500, 0.01)]
FAMILIES = ["gamma-ou", "square-root", "ig-ou", "ou+noise", "2ou+levy", "log-2ou"]
# A family, n, λ, and what differs from the family's usual truth, laws and m.
Design = tuple[str, int, float, dict[str, Any]]
_GRID = [(1000, 0.025), (1000, 0.1), (2500, 0.01), (2500, 0.1)]
SETS: dict[str, list[Design]] = {
    # The rule of cov="auto" was chosen on these, with the seed 101.
    "chosen": [
        *((family, *cell, {}) for family in FAMILIES[3:] for cell in _GRID),
        ("ou+noise", 2500, 0.03, {"noise_var_of_sq": 0.0}),
        (
            "ou+noise",
            1000,
            0.05,
            {"omega2_1": 0.15, "noise_var": 2e-4, "noise_var_of_sq": 3e-6, "m": 96},
        ),
        ("2ou+levy", 2500, 0.03, {"kappa4": 0.0}),
        (
            "2ou+levy",
            2500,
            0.03,
            {"omega2_1": 0.05, "omega2_2": 0.05, "lam_2": 0.5, "kappa4": 0.03, "m": 96},
        ),
        (
            "2ou+levy",
            1000,
            0.05,
            {"omega2_1": 0.1, "omega2_2": 0.2, "lam_2": 2.0, "kappa4": 0.1, "m": 96},
        ),
        ("log-2ou", 2500, 0.02, {"excess_var": 0.0}),
        (
            "log-2ou",
            1000,
            0.03,
            {"omega2_1": 0.4, "omega2_2": 0.3, "lam_2": 1.5, "excess_var": 0.05},
        ),
    ],
    "held-out": [
        *((family, *cell, {}) for family in FAMILIES[3:] for cell in [(1500, 0.02), (5000, 0.005)]),
        ("ou+noise", 1500, 0.05, {"noise_var": 3e-3, "noise_var_of_sq": 3e-4}),
        ("ou+noise", 1500, 0.05, {"variance": "square-root"}),
        ("2ou+levy", 1500, 0.05, {"kappa4": 0.0}),
        ("2ou+levy", 1500, 0.05, {"variance": "square-root"}),
        ("2ou+levy", 1500, 0.03, {"jumps": "nig", "m": 78}),
        ("log-2ou", 1500, 0.05, {"lam_2": 1.0, "excess_var": 0.0}),
        ("log-2ou", 1500, 0.03, {"lam_2": 0.3}),
    ],
    "one-factor": [(family, 2500, lam, {}) for family in FAMILIES[:2] for lam in (0.01, 0.1)],
    "short": [(x, 500, lam, {}) for x in ("gamma-ou", *FAMILIES[3:]) for lam in (0.1, 0.01)],
}


def truth_of(family: str, lam: float) -> tuple[Any, dict[str, str]]:
    """The model, whose slowest factor has this rate, and the laws that it is simulated with."""
    if family == "log-2ou":
        return rj.LogModel(-9.5, [rj.OU(0.6, lam), rj.OU(0.2, 0.5)], 0.1), {}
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
    spec = "ou" if family in FAMILIES[:3] else family
    return [fit for _, fit in rj.fit_many(tables, spec, m=M, progress=False).items()]


def coverage(ends: np.ndarray, model: rj.Model) -> str:
    """`ends` is replications × parameters × 2. No interval counts as a miss."""
    cells = []
    for (name, truth), (low, high) in zip(
        model.params.items(), ends.transpose(1, 2, 0), strict=True
    ):
        width, missing = np.nanmedian(high - low) / abs(truth or 1), np.isnan(low).mean()
        cell = f"{name} {100 * np.mean((low <= truth) & (truth <= high)):.1f} ({width:.2f})"
        cells.append(cell + (f" [{missing:.0%} none]" if missing >= 0.005 else ""))
    return " | ".join(cells)


def default(family: str, n: int, lam: float, args: argparse.Namespace, **changes: Any) -> str:
    """Each parameter's coverage in percent, and the median width over a true value other than 0."""
    model, laws = truth_of(family, lam)
    model = model.replace(**{name: changes.pop(name) for name in model.params if name in changes})
    how = {"m": M, "reps": args.reps, "seed": args.seed, "cov": args.cov} | laws | changes
    study = rj.monte_carlo(model, n, errors=True, progress=False, **how)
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
    parser.add_argument("--set", choices=SETS, help="a list of cells, for the default table")
    parser.add_argument("--reps", type=int, help="1,000 by default, or 500 with inner draws")
    parser.add_argument("--inner", type=int, default=39, help="draws in each bootstrap or test")
    parser.add_argument("--cov", default="auto", help="for the default table")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    args.reps = args.reps or (500 if args.table in ("bootstrap", "size") else 1000)
    jax.config.update("jax_enable_x64", True)
    table = tables[args.table]
    print(table.__doc__)
    usable = FAMILIES[:3] if table is warp else FAMILIES[:5] if table is size else FAMILIES
    if not set(args.families or ()) <= set(usable):
        parser.error(f"this table takes the families {', '.join(usable)}")
    if args.set and table is not default:
        parser.error("--set goes with the default table")
    grid = [(x, int(n), lam, {}) for x in args.families or usable for n, lam in args.cell or CELLS]
    for family, n, lam, changes in SETS[args.set] if args.set else grid:
        row = table(family, n, lam, args, **changes)
        print(f"{family} {changes or ''} | {n}, {lam:g} | {row}", flush=True)


if __name__ == "__main__":
    main()
