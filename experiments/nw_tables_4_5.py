"""Tables 4 and 5 of Nagakura and Watanabe (2011), recomputed from the estimates in their Table 3.

    python experiments/nw_tables_4_5.py

All three tables have four decimals. A cell agrees if some estimates that round to those printed
give a value that rounds to the published one.
"""

from itertools import product
from typing import NamedTuple

import jax
import numpy as np

import rvjax as rj

M = (1440, 288, 144, 96)
HALF_DIGIT = 0.00005

# By number of factors: a row a quantity, and a column for each m.
TABLE_3 = {
    1: {
        "kappa_1": (0.9352, 0.8783, 0.8859, 0.9075),
        "sigma2": (0.2905, 0.3523, 0.3565, 0.3549),
        "omega2_1": (0.0308, 0.0292, 0.0265, 0.0230),
        "100 sigma2_eps": (0.0087, 0.0102, 0.0107, 0.0105),
        "1000 omega2_eps": (0.0067, 0.0339, 0.0756, 0.1153),
    },
    2: {
        "kappa_1": (0.9814, 0.9786, 0.9757, 0.9773),
        "kappa_2": (0.2890, 0.5621, 0.4418, 0.4206),
        "sigma2": (0.3323, 0.3509, 0.3577, 0.3555),
        "omega2_1": (0.0240, 0.0152, 0.0148, 0.0140),
        "omega2_2": (0.0308, 0.0219, 0.0249, 0.0230),
        "100 sigma2_eps": (0.0074, 0.0105, 0.0105, 0.0101),
        "1000 omega2_eps": (0.0044, 0.0295, 0.0608, 0.0911),
    },
}
TABLE_4 = {
    1: {
        "c_IV": (0.0188, 0.0429, 0.0407, 0.0328),
        "phi_1": (0.9352, 0.8783, 0.8859, 0.9075),
        "theta_1": (0.2679, 0.2677, 0.2677, 0.2678),
        "sigma2_eta": (0.0024, 0.0041, 0.0035, 0.0025),
        "c_u": (0.2450, 0.0586, 0.0308, 0.0201),
        "theta_u": (0.0002, 0.0009, 0.0017, 0.0026),
        "sigma2_xi": (0.0391, 0.0393, 0.0437, 0.0444),
        "sigma2_d": (0.0002, 0.0011, 0.0023, 0.0031),
    },
    2: {
        "c_IV": (0.0044, 0.0033, 0.0049, 0.0047),
        "phi_1": (1.2704, 1.5407, 1.4175, 1.3979),
        "phi_2": (-0.2836, -0.5501, -0.4311, -0.4110),
        "theta_1": (-0.6271, -0.6470, -0.6368, -0.6376),
        "theta_2": (-0.2154, -0.2394, -0.2311, -0.2300),
        "sigma2_eta": (0.0183, 0.0101, 0.0133, 0.0125),
        "c_u": (0.2121, 0.0604, 0.0293, 0.0196),
        "theta_u": (0.0002, 0.0009, 0.0017, 0.0026),
        "sigma2_xi": (0.0255, 0.0342, 0.0352, 0.0351),
        "sigma2_d": (0.0002, 0.0011, 0.0023, 0.0034),
    },
}
TABLE_5 = {
    1: {
        "V_IV": (0.0301, 0.0279, 0.0254, 0.0223),
        "AC_IV(1)": (0.9566, 0.9180, 0.9232, 0.9378),
        "AC_IV(2)": (0.8946, 0.8062, 0.8178, 0.8511),
        "AC_IV(3)": (0.8367, 0.7081, 0.7245, 0.7724),
        "AC_IV(4)": (0.7825, 0.6219, 0.6419, 0.7010),
        "AC_IV(5)": (0.7318, 0.5462, 0.5686, 0.6361),
        "V_u": (0.0391, 0.0393, 0.0437, 0.0444),
        "V_IV/V_RV": (0.4341, 0.4089, 0.3568, 0.3195),
        "V_u/V_RV": (0.5637, 0.5755, 0.6133, 0.6360),
    },
    2: {
        "V_IV": (0.0450, 0.0333, 0.0340, 0.0314),
        "AC_IV(1)": (0.7469, 0.8259, 0.7666, 0.7616),
        "AC_IV(2)": (0.5776, 0.6499, 0.5650, 0.5622),
        "AC_IV(3)": (0.5220, 0.5470, 0.4704, 0.4728),
        "AC_IV(4)": (0.4993, 0.4853, 0.4232, 0.4299),
        "AC_IV(5)": (0.4863, 0.4467, 0.3971, 0.4066),
        "V_u": (0.0255, 0.0342, 0.0352, 0.0351),
        "V_IV/V_RV": (0.6365, 0.4851, 0.4752, 0.4492),
        "V_u/V_RV": (0.3603, 0.4987, 0.4922, 0.5022),
    },
}


class Cell(NamedTuple):
    """`low` and `high` bound our value over all estimates that round to those printed."""

    name: str
    m: int
    ours: float
    low: float
    high: float
    published: float

    @property
    def agrees(self) -> bool:
        return self.low - HALF_DIGIT <= self.published <= self.high + HALF_DIGIT


def model_of(estimates: np.ndarray) -> rj.Model:
    """From one column laid out as in Table 3, or from several side by side."""
    J = (len(estimates) - 3) // 2
    factors = [rj.OU(estimates[J + 1 + j], -np.log(estimates[j])) for j in range(J)]
    return rj.Model(
        estimates[J], factors, noise=rj.Noise(estimates[-2] / 100, estimates[-1] / 1000)
    )


def quantities(estimates: np.ndarray, m: int) -> np.ndarray:
    """A column of Table 4 and then of Table 5, for each column laid out as in Table 3."""

    def forms(model: rj.Model) -> tuple:
        arma = [*rj.theory.iv_arma(model), *rj.theory.noise_arma(model, m)]
        return arma, rj.theory.state_space(model, m), rj.moments(model, m, 5)

    with jax.enable_x64():
        found = jax.vmap(forms)(model_of(estimates))
    arma, form, moments = jax.tree.map(lambda values: np.asarray(values).T, found)
    V_IV, V_u, V_RV = moments.iv_acov[0], form.state_cov[-2, -2], moments.acov[0]
    table_5 = [V_IV, moments.iv_acov[1:] / V_IV, V_u, V_IV / V_RV, V_u / V_RV]
    return np.vstack([*arma, form.error_variance, *table_5])


def cells(factors: int) -> list[Cell]:
    estimates = np.array(list(TABLE_3[factors].values())).T
    corners = product((-HALF_DIGIT, HALF_DIGIT), repeat=estimates.shape[1])
    shifts = np.array([np.zeros(estimates.shape[1]), *corners])
    values = [quantities((estimates[i] + shifts).T, m) for i, m in enumerate(M)]
    return [
        Cell(name, m, ours[row, 0], ours[row].min(), ours[row].max(), value)
        for row, (name, published) in enumerate((TABLE_4[factors] | TABLE_5[factors]).items())
        for m, ours, value in zip(M, values, published, strict=True)
    ]


def main() -> None:
    print(
        "Each cell is ours, then the published value. * marks a gap that rounding cannot explain."
    )
    for factors in TABLE_3:
        found = cells(factors)
        for number, table in ((4, TABLE_4), (5, TABLE_5)):
            print(f"\nTable {number}, {factors}-factor model")
            print(" " * 11 + "".join(f"{f'm = {m}':>17} " for m in M))
            for name in table[factors]:
                row = [cell for cell in found if cell.name == name]
                texts = (f"{c.ours:9.4f}{c.published:8.4f}{' ' if c.agrees else '*'}" for c in row)
                print(f"{name:11}{''.join(texts)}")
        print(f"\n{sum(cell.agrees for cell in found)} of {len(found)} cells agree.")


if __name__ == "__main__":
    main()
