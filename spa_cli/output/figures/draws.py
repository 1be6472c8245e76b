"""A bootstrap or posterior sample: histograms, pairs, fans and traces."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import DRAW, LAST_YEAR, leading, main_series, name_of, omitted, with_unit
from spa_cli.output.figures.sheet import Sheet
from spa_cli.output.figures.style import BLUE, INK, RED, colour

MOST_HISTOGRAMS, MOST_PAIRED, MOST_TRACES, MOST_CHAINS, MOST_POINTS = 12, 4, 8, 4, 1500
TAIL = 0.005
"""The share of draws that a histogram leaves out at each end, so that a few wild ones do not flatten it."""


def _kind(result: Result) -> str:
    return "Posterior" if "chain" in result["draws"] else "Bootstrap"


def _varying(result: Result, context: Context, most: int) -> tuple[list[str], str]:
    draws = result["draws"]
    names = [name for name in result["quantiles"]["quantity"] if name in draws and draws[name].nunique() > 1]
    shown = leading(names, context, most)
    return shown, LAST_YEAR + omitted(len(shown), len(names), "quantities")


def histograms(result: Result, context: Context) -> Iterator[Sheet]:
    names, note = _varying(result, context, MOST_HISTOGRAMS)
    quantiles = result["quantiles"].set_index("quantity")
    sheet = Sheet("histograms", f"{_kind(result)} distributions", context, f"The central 99% of the draws. {note}")
    for name in names:
        axes, values, row = (
            sheet.panel(x=with_unit(name, context.units), y="Draws"),
            result["draws"][name],
            quantiles.loc[name],
        )
        ends = values.quantile([TAIL, 1 - TAIL])
        spacing = np.geomspace if marks.log_if_spread(axes, ends) else np.linspace
        edges = spacing(ends.min(), ends.max(), int(np.clip(np.sqrt(values.count()), 8, 40)))
        axes.stairs(np.histogram(values.dropna(), np.sort(edges))[0], edges, fill=True, color=BLUE, alpha=0.55)
        marks.level(axes, row["estimate"], "Estimate", vertical=True, color=RED, linestyle="-", linewidth=1.5)
        for end in ("q025", "q975"):
            marks.level(axes, row[end], "95% interval", vertical=True)
    if names:
        yield sheet


def pairs(result: Result, context: Context) -> Iterator[Sheet]:
    names = _varying(result, context, min(MOST_PAIRED, len(context.key_quantities)))[0]
    if len(names) < 2:
        return
    draws, estimate = result["draws"][names].dropna(), result["quantiles"].set_index("quantity")["estimate"]
    shown = draws.iloc[:: -(-len(draws) // MOST_POINTS) or 1]
    note = LAST_YEAR + omitted(len(shown), len(draws), "draws")
    sheet = Sheet("pairs", f"{_kind(result)} draws in pairs", context, note, columns=len(names) - 1, height=1.9)
    for row, y in enumerate(names[1:]):
        for column, x in enumerate(names[:-1]):
            if column > row:
                sheet.skip()
                continue
            axes = sheet.panel(x=with_unit(x, context.units), y=with_unit(y, context.units), from_zero=False)
            marks.points(axes, shown[x], shown[y], markersize=2.5, alpha=0.35, markeredgewidth=0)
            marks.points(axes, [estimate[x]], [estimate[y]], "Estimate", color=RED, marker="D", ms=6, mec="white")
            marks.log_if_spread(axes, shown[x])
            marks.log_if_spread(axes, shown[y], "y")
    yield sheet


def fans(result: Result, context: Context) -> Iterator[Sheet]:
    sheet = Sheet("trajectories", f"{_kind(result)} trajectories", context, columns=1)
    for name in main_series(result["series"]["quantity"], context):
        axes, rows = sheet.panel(y=with_unit(name, context.units)), marks.rows_of(result["series"], name)
        axes.plot(rows["year"], rows["q50"], color=BLUE, label="Median")
        axes.plot(rows["year"], rows["estimate"], color=INK, linestyle="--", linewidth=1, label="Estimate")
        marks.band(axes, rows["year"], rows["q05"], rows["q95"], "90% interval", alpha=0.25)
        marks.band(axes, rows["year"], rows["q025"], rows["q975"], "95% interval", alpha=0.12)
        marks.log_if_wide(axes, rows["q50"], rows["q975"])
    yield sheet


def traces(result: Result, context: Context) -> Iterator[Sheet]:
    (names, note), chains = _varying(result, context, MOST_TRACES), marks.groups(result["draws"], "chain")
    note += omitted(min(len(chains), MOST_CHAINS), len(chains), "chains")
    sheet, quantiles = Sheet("traces", "Traces", context, note, columns=2, height=1.4), result["quantiles"]
    for name in names:
        row = marks.rows_of(quantiles, name).iloc[0]
        mixing = f": R-hat {row['rhat']:.3f}, {row['ess']:.0f} effective" if pd.notna(row["rhat"] + row["ess"]) else ""
        axes = sheet.panel(name_of(name) + mixing, DRAW, with_unit(name, context.units), from_zero=False)
        for k, (chain, draws) in enumerate(chains[:MOST_CHAINS]):
            axes.plot(draws["draw"], draws[name], color=colour(k), linewidth=0.7, alpha=0.8, label=f"Chain {chain:.0f}")
        marks.log_if_spread(axes, result["draws"][name], "y")
    if names:
        yield sheet
