"""What a notebook shows of a batch of fits. Unlike a summary, it starts no standard errors."""

from typing import TYPE_CHECKING

import pandas as pd

from rvjax.estimation.many import Fits, status_counts
from rvjax.reporting.text import Summary

if TYPE_CHECKING:
    from rvjax.studies.study import Study


def fits_html(fits: Fits) -> str:
    table = pd.concat([fits.params, fits.loglik, fits.nobs, fits.status], axis=1)
    facts = {"Status": status_counts(fits.status), "Errors and notes": "see .summary()"}
    title = f"The model {fits.spec} on {len(fits):,} series"
    return Summary(title, facts, {"Estimates": table})._repr_html_()


def study_html(study: "Study") -> str:
    facts = {
        "Series": f"{len(study.status):,} of {study._design.n:,} days, m = {study._design.m:,}",
        "Status": status_counts(study.status),
        "Bias and coverage": "see .summary()",
    }
    table = pd.concat([study.truth, study.quantiles().T], axis=1)
    return Summary(f"Monte Carlo study of {study.spec}", facts, {"Quantiles": table})._repr_html_()
