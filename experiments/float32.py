"""How far estimates in float32 lie from those in float64, in the cells of BNS02 Table 2."""

import pandas as pd
from table2 import PUBLISHED

import rvjax as rj

if __name__ == "__main__":
    for cell in pd.read_csv(PUBLISHED).itertuples():
        truth = rj.Model(0.5, [rj.OU(cell.omega2, cell.lam)])
        single, double = (
            rj.monte_carlo(truth, 500, cell.m, seed=cell.Index, dtype=dtype, progress=False)
            for dtype in ("float32", "float64")
        )
        distance = ((single.estimates - double.estimates) / double.std_err).abs().max(axis=1)
        converged = distance[single.status == "converged"].max()
        print(
            f"lam {cell.lam}, omega2 {cell.omega2}, m {cell.m}: converged fits lie within "
            f"{converged:.3f} standard errors; beyond 0.1:",
            single.status[distance > 0.1].value_counts().to_dict(),
        )
