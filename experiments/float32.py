"""How far estimates in float32 lie from those in float64, in the cells of BNS02 Table 2."""

import pandas as pd
from table2 import PUBLISHED

import rvjax as rj

if __name__ == "__main__":
    print(
        "lam omega2 m: the largest distance of 1,000 fits in standard errors, and how many pass 0.1"
    )
    for cell in pd.read_csv(PUBLISHED).itertuples():
        truth = rj.Model(0.5, [rj.OU(cell.omega2, cell.lam)])
        single, double = (
            rj.monte_carlo(truth, 500, cell.m, seed=cell.Index, dtype=dtype, progress=False)
            for dtype in ("float32", "float64")
        )
        distance = ((single.estimates - double.estimates) / double.std_err).abs().max(axis=1)
        failed = single.status.eq("failed").sum()
        print(f"{cell.lam} {cell.omega2} {cell.m}: {distance.max():.3f}, ", end="")
        print(f"{(distance > 0.1).sum()} ({failed} failed)")
