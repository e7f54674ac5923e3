"""BNS02 Table 3 on any price file: sums of one, two and three OU factors, in percent units."""

from empirical import arguments, bns_returns, daily, fit_row, possible, show_rows

import rvjax as rj


def main() -> None:
    returns = bns_returns(arguments(__doc__).parse_args())
    rows = [
        fit_row(rj.fit(daily(returns, m), spec), lags=20)
        for m in possible((6, 18, 144), returns)
        for spec in ("3ou", "2ou", "ou")
    ]
    show_rows("Table 3. BP is the Box-Pierce statistic of the residuals at 20 lags.", rows)


if __name__ == "__main__":
    main()
