"""What is shown of a Monte Carlo study."""

from typing import Any

from rvjax.estimation.many import status_counts
from rvjax.reporting.text import Summary
from rvjax.studies.study import Study


def study_summary(study: Study) -> Summary:
    design, table = study._design, study.summary()
    facts = {
        "Truth": repr(design.truth),
        "Series": f"{len(study.status):,} of {design.n:,} days, m = {design.m:,}",
        "Seed": str(design.seed),
        "Status": status_counts(study.status),
    }
    quantiles = study.quantiles().T.join(study.quantile_errors().T.add_suffix("_mc_err"))
    tables = {
        "Estimates": table.loc[:, :"rmse_mc_err"],
        "Quantiles": quantiles,
        "95% intervals": table.loc[:, "coverage":],
    }
    return Summary(f"Monte Carlo study of {study.spec}", facts, tables)


def study_document(study: Study) -> dict[str, Any]:
    """A study as plain data, for JSON."""
    design = study._design
    return {
        "spec": study.spec,
        "truth": design.truth.params,
        "days": design.n,
        "m": design.m,
        "reps": len(study.status),
        "seed": design.seed,
        "status": study.status.value_counts().to_dict(),
        "summary": study.summary().to_dict("index"),
        "quantiles": study.quantiles().to_dict("index"),
        "quantile_errors": study.quantile_errors().to_dict("index"),
    }
