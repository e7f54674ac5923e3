"""BNS02 Table 3 on any price file: sums of one, two and three OU factors, in percent units."""

from empirical import LOCAL, arguments, bns_returns, daily, fit_row, local_fit, possible, show_rows

import rvjax as rj

LAGS = 20


def main() -> None:
    returns = bns_returns(arguments(__doc__).parse_args())
    days = [daily(returns, m) for m in possible((6, 18, 144), returns)]
    rows = [fit_row(rj.fit(table, spec), LAGS) for table in days for spec in ("3ou", "2ou", "ou")]
    show_rows(f"Table 3. BP is the Box-Pierce statistic of the residuals at {LAGS} lags.", rows)
    show_rows(LOCAL, (fit_row(local_fit(table, rj.OU), LAGS) for table in days))


if __name__ == "__main__":
    main()
