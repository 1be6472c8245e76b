"""The advice in its history, the catch options, the drivers, and the curves behind the reference points."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks, points
from spa_cli.output.figures.cases import CASE
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import case_label, with_unit
from spa_cli.output.figures.sheet import Sheet
from spa_cli.output.figures.style import BLUE, GREY, INK, RED, SKY, colour
from spa_cli.output.words import number

BARS = 10
INPUTS = {
    "catchability": "A 10% higher index value",
    "catch": "A 10% higher catch",
    "mortality": "A 10% higher M",
    "weight": "10% more weight",
}
CURVES = {"beverton_holt": "Beverton-Holt", "ricker": "Ricker", "segmented": "Segmented"}


def _advised(result: Result) -> pd.Series:
    return result["options"].set_index("basis").loc[result.summary["basis"]]


def _ahead(result: Result, column: str, quantity: str) -> pd.Series:
    """By year: the interim, and then the advice."""
    year, row = result.summary["advice_year"], _advised(result)
    interim = marks.rows_of(result["basis"], quantity).set_index("year")["value"]
    advised = {year: row[column]} | ({year + 1: row["size_next"]} if column == "size" else {})
    return pd.Series({**interim.to_dict(), **advised})


def overview(result: Result, context: Context) -> Iterator[Sheet]:
    summary, history, fit = result.summary, result["history"], context.sibling("fit")
    note = "The forecast starts from a stock that is adjusted for rho." if summary["basis"] == "rho adjusted" else ""
    sheet = Sheet("advice", f"The advice for {summary['advice_year']}", context, note, columns=1, height=1.7)
    axes, ahead = sheet.panel(y=with_unit("catch", context.units)), _ahead(result, "catch", "catch")
    axes.bar(history["year"], history["catch"], color=GREY, label="Catch")
    if len(ahead) > 1:
        axes.bar(ahead.index[:-1], ahead.iloc[:-1], color=SKY, label="Interim catch")
    axes.bar(ahead.index[-1:], ahead.iloc[-1:], color=RED, label=f"Advice = {number(float(ahead.iloc[-1]))}")
    for column in ("size", "rate"):
        name = summary[f"{column}_name"]
        axes, ahead = sheet.panel(y=with_unit(name, context.units)), _ahead(result, column, name)
        if fit is None:
            axes.plot(history["year"], history[column], color=BLUE, label="Estimate")
        else:
            marks.trajectory(axes, marks.rows_of(fit["series"], name).query(f"year <= {history['year'].max()}"))
        axes.plot([history["year"].iloc[-1], ahead.index[0]], [history[column].iloc[-1], ahead.iloc[0]], ":", color=RED)
        axes.plot(ahead.index, ahead, "o-", color=RED, linewidth=1, label="Forecast under the advice")
        points.draw_for(axes, points.of_table(result["basis"]), name, context)
    yield sheet


def options(result: Result, context: Context) -> Iterator[Sheet]:
    summary, rows = result.summary, result["options"].dropna(subset="rate")
    rows, year = rows.sort_values("catch", kind="stable"), summary["trigger_year"] + 1
    left = rows["size" if year == summary["advice_year"] else "size_next"]
    sheet = Sheet("options", "Catch options", context, columns=2, height=marks.height_of_rows(len(rows) * 4 // 3))
    names = rows["basis"] + np.where(rows["note"] == "proxy", " (proxy)", "")
    chosen, places = np.where(rows["basis"] == summary["basis"], RED, BLUE), range(len(rows))
    axes = sheet.panel(f"Catch in {summary['advice_year']}", with_unit("catch", context.units))
    axes.barh(places, rows["catch"], 0.6, color=chosen)
    axes.plot([], [], "s", color=RED, ms=7, label="The advice")
    marks.name_rows(axes, list(names), 2)
    axes = sheet.panel(f"The stock in {year}", with_unit(summary["size_name"], context.units))
    axes.barh(places, left, 0.6, color=chosen, alpha=0.5)
    marks.name_rows(axes, [""] * len(rows))
    points.draw(axes, points.of_table(result["basis"]), points.SIZES[1:], vertical=True)
    yield sheet


def drivers(result: Result, context: Context) -> Iterator[Sheet]:
    if (table := result["drivers"].dropna(subset="percent_slope")).empty:
        return
    note = "From the slopes at the fit, for one input at a time."
    sheet = Sheet("drivers", "What drives the advice", context, note, columns=2, height=marks.height_of_rows(BARS))
    for scheme, heading in INPUTS.items():
        if len(rows := table[table["scheme"] == scheme].head(BARS)):
            change = rows["percent_slope"] / 10 * (-1 if scheme == "catchability" else 1)
            axes = sheet.panel(heading, "Change in the advice (%)")
            axes.barh(range(len(rows)), change, 0.7, color=np.where(change > 0, BLUE, RED))
            marks.level(axes, 0, vertical=True)
            marks.name_rows(axes, [case_label(*row[CASE]) for _, row in rows.iterrows()], 1.7)
    yield sheet


def stock_recruit(result: Result, context: Context) -> Iterator[Sheet]:
    if (pairs := result.tables.get("stock_recruit")) is None:
        return
    fits = result["curves"].set_index("curve")
    note = "Each is fitted by least squares on the logs. In brackets: the sd of its log residuals."
    note += "" if fits["chosen"].any() else " None is in use; name one under reference_points.stock_recruit."
    sheet = Sheet("stock-recruit-curves", "Stock-recruit curves", context, note, width=7.5)
    axes = sheet.panel(x=with_unit("ssb", context.units), y=with_unit("recruitment", context.units))
    marks.points(axes, pairs["ssb"], pairs["recruitment"], "Years of spawning", color=GREY, markersize=4)
    for k, (name, rows) in enumerate(marks.groups(result["curve_lines"], "curve")):
        chosen = fits.at[name, "chosen"]
        label = f"{CURVES[name]} ({fits.at[name, 'sd']:.2f}){', in use' * int(chosen)}"
        style = {"color": (BLUE, INK, colour(5))[k], "linestyle": ("-", "--", "-.")[k], "linewidth": 1.1 + 1.3 * chosen}
        axes.plot(rows["ssb"], rows["recruitment"], label=label, **style)
    points.draw(axes, points.of_table(result["basis"]), points.SIZES[1:], vertical=True)
    axes.set_xlim(left=0)
    for _, row in pairs.iloc[[-1, pairs["recruitment"].argmax(), 0]].drop_duplicates().iterrows():
        sheet.callout(row["ssb"], row["recruitment"], case_label(year=row["year"]))
    yield sheet


def production(result: Result, context: Context) -> Iterator[Sheet]:
    """What the stock can yield for good at each size, with the limit and the target marked (Haddon)."""
    if (curve := result.tables.get("production_curve")) is not None:
        size, surplus = curve["biomass"], curve["production"]
    elif (curve := result.tables.get("equilibrium")) is not None:
        size, surplus = curve["ssb"], curve["catch"]
    else:
        return
    summary, row = result.summary, _advised(result)
    note = "In the long run a catch above the curve lowers the stock, and one below it lets the stock grow."
    sheet = Sheet("production", "Production, limit and target", context, note, height=3, width=7.5)
    axes = sheet.panel(x=with_unit(summary["size_name"], context.units), y=with_unit("production", context.units))
    axes.plot(size, surplus, color=BLUE, linewidth=2, label="Equilibrium yield")
    marks.points(
        axes, [row["size"]], [row["catch"]], f"Advice for {summary['advice_year']}", color=RED, marker="D", ms=6
    )
    last = result["history"].iloc[-1]
    marks.points(axes, [last["size"]], [last["catch"]], f"Catch in {last['year']:.0f}", color=INK, ms=5)
    points.draw(axes, points.of_table(result["basis"]), points.SIZES, vertical=True)
    axes.set_xlim(left=0)
    yield sheet
