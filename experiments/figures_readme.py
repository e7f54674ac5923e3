"""The README's picture, docs/images/eurusd.png, from eurusd_1min.parquet in $RVJAX_DATA."""

import os
from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import rvjax as rj

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "eurusd.png"


def main() -> None:
    prices = rj.read_prices(Path(os.environ.get("RVJAX_DATA", ".")) / "eurusd_1min.parquet")
    daily = rj.realized(prices, "5min", "fx")
    fit, other = rj.fit(daily, "ou+levy"), rj.fit(daily, "3ou+levy")
    figure = Figure(figsize=(10, 6.2), layout="constrained")
    axes = figure.subplot_mosaic("aa;bc", height_ratios=[5, 4], width_ratios=[2, 3])
    rj.plots.volatility(fit, ax=axes["a"])
    axes["a"].set_title("EUR/USD: five-minute RV, smoothed by ou+levy", loc="left", size="medium")
    rj.plots.autocorrelations([fit, other], ax=axes["b"])
    rj.plots.forecast(rj.forecast(daily), daily, ax=axes["c"])
    buffer = BytesIO()
    figure.savefig(buffer, dpi=140)
    Image.open(buffer).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(
        PICTURE, optimize=True
    )
    print(f"Wrote {PICTURE}, {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
