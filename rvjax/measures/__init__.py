"""Realized measures and jump tests, as pure JAX functions of intraday log returns.

A day's m returns lie along the last axis, and a measure gives one value for each day. The functions
compute in the precision of their input, and a day with a NaN return has a NaN measure.
"""

from rvjax.measures.assets import beta, correlation, covariance
from rvjax.measures.jumps import jump_split, jump_test
from rvjax.measures.moments import (
    autocovariance,
    kurtosis,
    quarticity,
    realized_variance,
    semivariances,
    skewness,
    variance_interval,
)
from rvjax.measures.noise import (
    noise_variance,
    preaveraged_variance,
    realized_kernel,
    subsampled_variance,
    two_scale_variance,
    zhou_variance,
)
from rvjax.measures.patterns import (
    diurnal_pattern,
    exponential_spot_variance,
    rolling_spot_variance,
    signature,
)
from rvjax.measures.power import (
    bipower_variation,
    med_rv,
    min_rv,
    multipower_variation,
    power_variation,
    quadpower_quarticity,
    tripower_quarticity,
)
from rvjax.measures.ranges import garman_klass, parkinson, realized_range

__all__ = [
    "autocovariance",
    "beta",
    "bipower_variation",
    "correlation",
    "covariance",
    "diurnal_pattern",
    "exponential_spot_variance",
    "garman_klass",
    "jump_split",
    "jump_test",
    "kurtosis",
    "med_rv",
    "min_rv",
    "multipower_variation",
    "noise_variance",
    "parkinson",
    "power_variation",
    "preaveraged_variance",
    "quadpower_quarticity",
    "quarticity",
    "realized_kernel",
    "realized_range",
    "realized_variance",
    "rolling_spot_variance",
    "semivariances",
    "signature",
    "skewness",
    "subsampled_variance",
    "tripower_quarticity",
    "two_scale_variance",
    "variance_interval",
    "zhou_variance",
]
