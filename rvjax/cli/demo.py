"""rvjax demo: simulated prices, their RV, and a fit beside the truth."""

from rvjax.cli.flags import Flag
from rvjax.cli.output import show, show_json, tell
from rvjax.errors import checked_seed

DAYS, M = 1825, 288


def demo(*, seed: int = 0, json: Flag = False) -> int:
    """Simulate five years of prices, compute their RV, and fit the model that made them.

    Args:
        seed: The same seed gives the same prices.
        json: Print one JSON document.
    """
    from dataclasses import replace

    import rvjax as rj
    from rvjax.data.simulated import price_table
    from rvjax.execution.simulating import from_seed
    from rvjax.reporting.fits import fit_document
    from rvjax.simulation.laws import checked_laws

    seed = checked_seed("--seed", seed)
    truth = rj.Model(xi=1e-4, factors=[rj.OU(omega2=2.5e-9, lam=0.1)], kappa4=5e-6)
    tell(f"Simulating {DAYS:,} days of five-minute prices, with Gamma-OU variance and jumps.")
    prices = price_table(from_seed.fetched(DAYS, M, True, seed, truth, checked_laws(truth, M)))
    tell(f"Computing daily RV from {len(prices):,} prices, and fitting ou+levy.")
    fit = rj.fit(rj.realized(rj.read_prices(prices), every="5min", session="24h"), "ou+levy")
    if json:
        show_json(fit_document(fit._record) | {"truth": truth.params})
    else:
        summary = fit.summary()
        table = summary.tables["Parameter"].copy()
        table.insert(0, "truth", list(map(float, truth.params.values())))
        show(replace(summary, tables={**summary.tables, "Parameter": table}))
    return int(fit.status == "failed")
