"""Likelihood profiles, and the intervals of the several methods side by side."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import LAST_YEAR, leading, omitted, with_unit
from spa_cli.output.figures.sheet import Sheet, pages
from spa_cli.output.figures.style import BLUE, RED, colour, marker
from spa_cli.output.words import number

METHODS = {"fit": "Delta method", "profile": "Profile", "boot": "Bootstrap", "mcmc": "Posterior"}
MOST_QUANTITIES = 9


def profiles(result: Result, context: Context) -> Iterator[Sheet]:
    cut_off, ends = result.summary["cut_off"], result["intervals"].set_index("quantity")
    for sheet, own in pages(
        marks.groups(result["curve"], "quantity"), "profiles", "Likelihood profiles", context, LAST_YEAR
    ):
        for name, rows in own:
            estimate, lower, upper = ends.loc[name, ["estimate", "lower", "upper"]]
            heading = f"{number(estimate)} ({number(lower) or 'no end'} to {number(upper) or 'no end'})"
            axes = sheet.panel(heading, with_unit(name, context.units), "Rise in objective")
            axes.plot(rows["value"], rows["objective"] - result.summary["objective"], color=BLUE, label="Profile")
            marks.level(axes, cut_off, f"Cut-off, {cut_off:.2f}")
            span = np.fmax(lower, rows["value"].min()), np.fmin(upper, rows["value"].max())
            axes.axvspan(*span, color=BLUE, alpha=0.12, linewidth=0, label="95% interval")
            marks.level(axes, estimate, "Estimate", vertical=True, color=RED, linestyle="-")
            marks.log_if_spread(axes, rows["value"])
        yield sheet


def _intervals(result: Result) -> pd.DataFrame:
    """`estimate`, `lower` and `upper` by quantity, from the result of any method."""
    if "quantiles" in result.tables:
        quantiles = result["quantiles"]
        table = quantiles.assign(estimate=quantiles["q50"], lower=quantiles["q025"], upper=quantiles["q975"])
    elif "intervals" in result.tables:
        table = result["intervals"]
    else:
        series = result["series"]
        dated = series.assign(quantity=series["quantity"] + series["year"].map("[{:.0f}]".format))
        table = pd.concat([result["estimates"], series[series["year"] == result.summary["last_year"]], dated])
    return table.set_index("quantity")[["estimate", "lower", "upper"]]


def side_by_side(
    tables: dict[str, pd.DataFrame], names: list[str], name: str, title: str, context: Context, note: str
) -> Sheet:
    """A panel for each quantity, with a row for each table, which is indexed by quantity."""
    sheet = Sheet(name, title, context, note, height=marks.height_of_rows(len(tables)))
    for quantity in names:
        axes, seen = sheet.panel(x=with_unit(quantity, context.units), yticks=[], ylim=(len(tables) - 0.4, -0.6)), []
        for k, (label, table) in enumerate(tables.items()):
            if quantity in table.index:
                values = table.loc[quantity, ["estimate", "lower", "upper"]].tolist()
                marks.interval_row(axes, k, *values, label=label, color=colour(k), marker=marker(k))
                seen += values
        marks.log_if_spread(axes, np.array(seen))
    return sheet


def methods(result: Result, context: Context) -> Iterator[Sheet]:
    found = {label: context.sibling(folder) for folder, label in METHODS.items()}
    tables = {label: _intervals(own) for label, own in found.items() if own is not None}
    if len(tables) < 2:
        return
    own = _intervals(result)
    profiled = list(tables[METHODS["profile"]].index) if METHODS["profile"] in tables else []
    usual = leading(own.index[own["upper"] > own["lower"]], context, MOST_QUANTITIES)
    wanted = list(dict.fromkeys([*profiled, *usual]))
    note = f"Points are estimates, or the medians of draws. {LAST_YEAR}"
    note += omitted(min(len(profiled), MOST_QUANTITIES), len(profiled), "profiles")
    if wanted:
        yield side_by_side(tables, wanted[:MOST_QUANTITIES], "intervals", "95% intervals by method", context, note)


def outline(axes: Axes, rows: pd.DataFrame, x: str, y: str, **style: Any) -> None:
    """One region of the fit's, whichever way round its table has the pair."""
    for names, columns in (((x, y), ("x_value", "y_value")), ((y, x), ("y_value", "x_value"))):
        if len(own := rows[(rows["x"] == names[0]) & (rows["y"] == names[1])]):
            axes.plot(*(own[column] for column in columns), **style)


def regions(result: Result, context: Context) -> Iterator[Sheet]:
    table = result.tables.get("regions")
    if table is None or table.empty:
        return
    names, estimate = list(dict.fromkeys([*table["x"], *table["y"]])), _intervals(result)["estimate"]
    note = f"By the delta method, so ellipses in the logs. {LAST_YEAR}"
    sheet = Sheet("regions", "Confidence regions of pairs", context, note, columns=len(names) - 1, height=1.9)
    for x, y, axes in pair_panels(sheet, names, context):
        for (level, rows), width in zip(marks.groups(table, "level"), (1.8, 1.0), strict=False):
            outline(axes, rows, x, y, color=BLUE, linewidth=width, label=f"{level:.0%} region")
        marks.log_if_spread(axes, np.array(axes.dataLim.intervalx))
        marks.log_if_spread(axes, np.array(axes.dataLim.intervaly), "y")
        marks.points(axes, [estimate[x]], [estimate[y]], "Estimate", color=RED, marker="D", ms=6, mec="white")
    yield sheet


def pair_panels(sheet: Sheet, names: list[str], context: Context) -> Iterator[tuple[str, str, Axes]]:
    """A triangle of panels, each with the names of its two axes."""
    for row, y in enumerate(names[1:]):
        for column, x in enumerate(names[:-1]):
            if column > row:
                sheet.skip()
            else:
                yield x, y, sheet.panel(x=with_unit(x, context.units), y=with_unit(y, context.units), from_zero=False)
