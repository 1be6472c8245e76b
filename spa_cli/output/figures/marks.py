"""The marks that many figures share: bands, reference lines, stems, bubbles and rows of intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spa_cli.output.figures.labels import literal, tick
from spa_cli.output.figures.style import BLUE, GREY, INK, RED, shorten

WIDEST_LINEAR_BAND = 10
"""A band that rises to more than this many times its line would flatten the line, so it gets a log axis."""


def groups(table: pd.DataFrame, keys: str | list[str]) -> list[tuple[Any, pd.DataFrame]]:
    """In the table's order, and with empty keys kept."""
    # `list` would ask for the length first, on which pandas 2 fails if a key is missing.
    return list(iter(table.groupby(keys, sort=False, dropna=False)))


def rows_of(table: pd.DataFrame, quantity: str) -> pd.DataFrame:
    return table[table["quantity"] == quantity]


def band(axes: Axes, x: pd.Series, lower: pd.Series, upper: pd.Series, label: str = "", **style: Any) -> None:
    if (lower + upper).notna().any():
        axes.fill_between(x, lower, upper, label=label, **{"color": BLUE, "alpha": 0.2, "linewidth": 0, **style})


def log_if_wide(axes: Axes, centre: pd.Series, upper: pd.Series) -> None:
    if centre.min() > 0 and upper.max() > WIDEST_LINEAR_BAND * centre.max():
        axes.set_yscale("log")


def trajectory(axes: Axes, rows: pd.DataFrame, label: str = "Estimate", colour: str = BLUE) -> None:
    """A series of the fit, with its interval."""
    axes.plot(rows["year"], rows["estimate"], color=colour, label=label)
    band(axes, rows["year"], rows["lower"], rows["upper"], "95% interval", color=colour)
    log_if_wide(axes, rows["estimate"], rows["upper"])


def level(axes: Axes, value: float, label: str = "", vertical: bool = False, **style: Any) -> None:
    """A reference line. One that has no label is a faint baseline."""
    if np.isfinite(value):
        usual = {"color": INK, "linestyle": "--", "linewidth": 1} if label else {"color": GREY, "linewidth": 0.7}
        (axes.axvline if vertical else axes.axhline)(value, label=label, **{**usual, **style})


def points(axes: Axes, x: Any, y: Any, label: str = "", **style: Any) -> None:
    if len(x):
        axes.plot(x, y, linestyle="none", label=label, **{"marker": "o", "color": BLUE, **style})


def stems(axes: Axes, x: pd.Series, y: pd.Series, label: str = "", **style: Any) -> None:
    x, y = x[y.notna()], y.dropna()
    # One broken line is much quicker than a collection of segments.
    ends = np.column_stack([np.zeros(len(y)), y, np.full(len(y), np.nan)])
    axes.plot(np.repeat(x.to_numpy(), 3), ends.ravel(), color=style.get("color", BLUE), linewidth=0.7, alpha=0.6)
    points(axes, x, y, label, **{"markersize": 3 if len(x) < 150 else 1.5, **style})


def bubbles(axes: Axes, rows: pd.DataFrame, value: str, largest: float, diameter: float) -> None:
    """By year and age. The area is in proportion to the size, and `largest` gets the diameter, in points."""
    for own, colour, fill in ((rows[rows[value] >= 0], BLUE, f"{BLUE}99"), (rows[rows[value] < 0], RED, f"{RED}22")):
        area = own[value].abs() / (largest or 1) * diameter**2
        axes.scatter(own["year"], own["age"], area, facecolors=fill, edgecolors=colour, linewidths=0.6)


def bubble_key(axes: Axes, largest: float, diameter: float, signed: bool = True) -> None:
    if largest > 0:
        size = float(f"{largest:.1g}")
        signs = (("+", BLUE, f"{BLUE}99"), ("\N{MINUS SIGN}", RED, f"{RED}22"))
        for sign, colour, fill in signs if signed else (("", *signs[0][1:]),):
            style = {"ms": diameter * np.sqrt(size / largest), "mfc": fill, "mec": colour, "mew": 0.6}
            axes.plot([], [], "o", label=f"{sign}{tick(size)}", **style)


def name_rows(axes: Axes, names: Sequence[str], inches: float = 1.5) -> None:
    """Rows 0, 1, ... from the top down."""
    axes.set_yticks(range(len(names)), [shorten(literal(name), inches) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)


def height_of_rows(count: int) -> float:
    return max(0.9, 0.19 * count + 0.2)


def interval_row(axes: Axes, row: int, estimate: float, lower: float, upper: float, **style: Any) -> None:
    """An end that is missing is left off."""
    axes.plot([lower, estimate, upper], [row] * 3, linewidth=2, marker="|", markersize=7, color=style["color"])
    points(axes, [estimate], [row], markersize=6, **style)


def log_if_spread(axes: Axes, values: pd.Series | np.ndarray, axis: str = "x") -> bool:
    """Positive values that span orders of magnitude get a log axis."""
    known = pd.Series(values).dropna()
    if spread := bool(known.min() > 0 and known.max() > 50 * known.min()):
        axes.set(**{f"{axis}scale": "log"})
    return spread
