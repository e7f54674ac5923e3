"""What the scripts for the papers' figures share: their arguments, grids of panels, and saving."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from empirical import arguments, autocorrelations
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, RED, GREY = "#0072B2", "#D55E00", "#808080"


def figure_arguments(description: str | None) -> argparse.ArgumentParser:
    parser = arguments(description)
    parser.add_argument("-o", "--output", type=Path, required=True, help="a folder for PNG files")
    return parser


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(max(5.5 * columns, 9), 3.3 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def line(ax: Axes, x: Any, y: Any, title: str, x_label: str = "") -> None:
    ax.plot(x, y, color=BLUE, linewidth=0.9)
    ax.set(title=title, xlabel=x_label)


def correlogram(ax: Axes, series: Any, days: int, title: str, per_day: int = 1) -> None:
    lags = min(days * per_day, np.size(series) // 4)
    line(ax, np.arange(1, lags + 1) / per_day, autocorrelations(series, lags), title, "Lag (days)")
    ax.axhline(0, color=GREY, linewidth=0.8)


def save(figure: Figure, folder: Path, name: str, title: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figure.suptitle(title)
    figure.savefig(folder / f"{name}.png", dpi=120)
    print(f"Wrote {folder / name}.png", flush=True)
