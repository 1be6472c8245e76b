"""Reference points as lines, in the same style in every figure."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spa_cli.analyses.result import Result
from spa_cli.models.parts.points import ESTIMATED, GIVEN, LEVELS, PROXY, RATES, given_points
from spa_cli.output.figures import marks
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.style import GREEN, INK, ORANGE, PURPLE, RED
from spa_cli.output.words import number
from spa_cli.stock.config.advice import LIMIT, ReferencePoints

Marks = dict[str, tuple[float, str]]
"""By name, a point's value and source."""

SIZES = ("Bmsy", *LEVELS[::-1])
STYLES: dict[str, dict[str, Any]] = {
    "Bmsy": {"color": GREEN, "linestyle": "--"},
    "MSY_Btrigger": {"color": ORANGE, "linestyle": "-."},
    "Bpa": {"color": PURPLE, "linestyle": ":"},
    "Blim": {"color": RED, "linestyle": "-"},
    "Fmsy": {"color": INK, "linestyle": "--"},
    "Fpa": {"color": INK, "linestyle": ":"},
    "Flim": {"color": INK, "linestyle": "-."},
}
FAR = 3.0
"""A point this many times above all that a panel shows would flatten it, so it goes in the legend alone."""


def of_table(table: pd.DataFrame | None) -> Marks:
    rows = () if table is None else table[table["quantity"].isin(STYLES)].itertuples()
    return {row.quantity: (row.value, row.source) for row in rows}


def of_fit(fit: Result, context: Context) -> Marks:
    """The given points, as far as a fit's estimates resolve them, and the usual limit where there is a Bmsy."""
    estimates = fit["estimates"].set_index("quantity")["estimate"]
    bmsy, unfished = estimates.get("Bmsy", np.nan), estimates.get("K", estimates.get("ssb0", np.nan))
    given = given_points(context.reference_points or ReferencePoints(), bmsy, unfished)
    points = {"Bmsy": (bmsy, ESTIMATED), "Blim": (LIMIT * bmsy, f"{LIMIT:g} Bmsy")}
    points |= {name: (float(point.value[0]), GIVEN) for name, point in given.items()}
    return {name: point for name, point in points.items() if np.isfinite(point[0])}


def draw(axes: Axes, points: Marks, names: Iterable[str], vertical: bool = False) -> None:
    reach = FAR * (axes.dataLim.x1 if vertical else axes.dataLim.y1)
    for name in names:
        if name in points:
            value, source = points[name]
            said = f" ({source})" if source == PROXY or source[0].isdigit() else ""
            label = f"{name.replace('_', ' ')} = {number(float(value))}{said}"
            if value > reach > 0:
                axes.plot([], [], label=f"{label}, off the scale", linewidth=1, **STYLES[name])
            else:
                marks.level(axes, value, label, vertical, **STYLES[name])


def draw_for(axes: Axes, points: Marks, quantity: str, context: Context) -> None:
    """Those that belong with this series."""
    rate = quantity in ("harvest_rate", "fbar", "fishing_mortality")
    draw(axes, points, RATES if rate else SIZES if quantity == context.size_name else ())
