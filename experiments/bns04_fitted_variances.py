"""The fitted variances of RV in Table 3 of Barndorff-Nielsen and Shephard (2004), recomputed.

    python experiments/bns04_fitted_variances.py

The table truncates its figures: the weights of a row add up to 0.999 or 0.998. So a printed figure
stands for any value up to one unit of its last digit above it, and a row agrees if some such
estimates give a variance that truncates to the published one.
"""

from decimal import Decimal
from itertools import product
from typing import NamedTuple

import jax
import numpy as np

import rvjax as rj

# m, ξ, ω², κ4, the rates, their weights, and the fitted variance, with the digits as printed.
TABLE_3 = """
288 | .530 | .328  |      | 1.16              |                  | .235
288 | .527 | .140  | .190 | .133              |                  | .237
288 | .526 | .385  |      | 2.85 .0432        | .741 .258        | .236
288 | .525 | .193  | .130 | .975 .0328        | .543 .456        | .237
288 | .525 | 4.68  |      | 203 .973 .0328    | .958 .0223 .0188 | .237
288 | .523 | .193  | .131 | .983 .0361 .00728 | .541 .420 .0380  | .237
144 | .511 | .373  |      | 1.43              |                  | .253
144 | .507 | .121  | .260 | .0851             |                  | .255
144 | .507 | .482  |      | 3.88 .0430        | .796 .203        | .254
144 | .506 | .174  | .193 | .970 .0330        | .495 .504        | .255
144 | .506 | 4.48  |      | .966 155 .0330    | .0191 .961 .0195 | .255
144 | .504 | .174  | .193 | .982 .0367 .00880 | .493 .458 .0475  | .255
72  | .491 | .393  |      | 1.42              |                  | .275
72  | .487 | .125  | .296 | .0996             |                  | .276
72  | .487 | .486  |      | 3.48 .0437        | .802 .197        | .276
72  | .486 | .188  | .213 | .990 .0342        | .545 .454        | .276
72  | .486 | 4.67  |      | .988 199 .0342    | .0219 .959 .0183 | .276
72  | .486 | .188  | .213 | .992 .0114 .0349  | .544 .0101 .445  | .276
2   | .738 | .158  |      | .0104             |                  | .860
2   | .489 | .0735 | .794 | .0410             |                  | .774
2   | .723 | .178  |      | .00003 .0420      | .589 .410        | .878
2   | .488 | .0750 | .792 | .0560 .0143       | .758 .241        | .774
1   | .644 | .104  |      | .0170             |                  | 1.14
1   | .504 | .0731 | .772 | .0311             |                  | 1.11
1   | .639 | .109  |      | .0633 .00390      | .506 .494        | 1.14
1   | .504 | .0773 | .753 | .0686 .0146       | .520 .479        | 1.11
"""


class Row(NamedTuple):
    """`low` and `high` bound our variance over all estimates that truncate to those printed."""

    m: int
    spec: str
    ours: float
    low: float
    high: float
    published: str

    @property
    def agrees(self) -> bool:
        least, most = span(self.published)
        return self.low <= most and least <= self.high


def span(printed: str) -> tuple[float, float]:
    """The least and the greatest value that truncate to this figure."""
    figure = Decimal(printed)
    return float(figure), float(figure) + 10.0 ** int(figure.as_tuple().exponent)


def variances(estimates: np.ndarray, m: int) -> np.ndarray:
    """RV's variance for each column of estimates."""
    xi, omega2, kappa4 = estimates[:3]
    rates, weights = np.split(estimates[3:], 2)
    factors = [rj.OU(omega2 * w, lam) for w, lam in zip(weights, rates, strict=True)]
    with jax.enable_x64():
        moments = jax.vmap(lambda model: rj.moments(model, m, 0))(rj.Model(xi, factors, kappa4))
    return np.asarray(moments.acov)[:, 0]


def recompute(line: str) -> Row:
    (m,), (xi,), (omega2,), kappa4, rates, weights, (published,) = map(str.split, line.split("|"))
    spans = [span(xi), span(omega2), span(*kappa4) if kappa4 else (0.0, 0.0), *map(span, rates)]
    spans += [span(w) for w in weights] or [(1.0, 1.0)]
    points = np.array([np.mean(spans, axis=1), *product(*spans)])
    values = variances(points.T, int(m))
    spec = f"{len(rates) if weights else ''}ou{'+levy' if kappa4 else ''}"
    return Row(int(m), spec, values[0], values.min(), values.max(), published)


def rows() -> list[Row]:
    return [recompute(line) for line in TABLE_3.strip().splitlines()]


def main() -> None:
    found = rows()
    print("Ours takes each estimate at the middle of its last digit, and the range at the ends.\n")
    print(f"{'m':>3}  {'model':9}{'ours':>7}{'range':>18}{'published':>11}")
    for row in found:
        ours = f"{row.ours:7.4f}{row.low:8.4f} to {row.high:6.4f}"
        print(
            f"{row.m:3}  {row.spec:9}{ours}{row.published:>11}{'' if row.agrees else '  differs'}"
        )
    print(f"\n{sum(row.agrees for row in found)} of {len(found)} rows agree.")


if __name__ == "__main__":
    main()
