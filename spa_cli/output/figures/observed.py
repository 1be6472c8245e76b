"""The fit to the observations: indices, catches and compositions against their fitted values, and residuals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spa_cli.analyses.estimates import Z95
from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks
from spa_cli.output.figures.cases import panel_for_each_series
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import AGE, case_label, unit_of, with_unit
from spa_cli.output.figures.sheet import Sheet, pages
from spa_cli.output.figures.style import BLUE, INK, RED, colour, marker

LARGEST_LINEAR_SD = 0.6
"""Beyond it, the range of an observation would press the points flat on a linear axis."""


def _against_fitted(table: pd.DataFrame, name: str, title: str, y: str, context: Context) -> Iterator[Sheet]:
    if "upper" not in table:  # as stored by an earlier release
        spread = np.exp(Z95 * table["sd"])
        table = table.assign(lower=table["fitted"] / spread, upper=table["fitted"] * spread)
    log_sd = np.log(table["upper"] / table["fitted"]) / Z95
    table, is_noisy = table.assign(upper=table["upper"].where(log_sd < 10)), log_sd.median() > LARGEST_LINEAR_SD
    for sheet, own in pages(marks.groups(table, ["series", "age"]), name, title, context, same_years=False):
        for (series, age), unsorted in own:
            axes, rows = sheet.panel(case_label(series, age=age), y=y), unsorted.sort_values("year")
            used, left_out = rows[rows["weight"] > 0], rows[rows["weight"] <= 0]
            marks.points(axes, used["year"], used["observed"], "Observed", color=INK, markersize=2.8, zorder=3)
            marks.points(axes, left_out["year"], left_out["observed"], "Observed, weight 0", color=RED, marker="x")
            axes.plot(rows["year"], rows["fitted"], color=BLUE, label="Fitted", marker="_" if len(rows) == 1 else "")
            marks.band(axes, rows["year"], rows["lower"], rows["upper"], "95% range of an observation")
            marks.log_if_wide(axes, rows["fitted"], rows["upper"])
            if is_noisy:
                axes.set_yscale("log")
        yield sheet


def fitted(result: Result, context: Context) -> Iterator[Sheet]:
    """The residuals hold the indices first, and then any catches that have a density."""
    count = result.summary["n_index"]
    indices, catches = result["residuals"].iloc[:count], result["residuals"].iloc[count:]
    yield from _against_fitted(indices, "indices", "Observed and fitted indices", "Index", context)
    y = with_unit("catch", context.units)
    if catches["age"].notna().any():
        y = f"Catch ({unit_of('numbers', context.units) or 'numbers'})"
    yield from _against_fitted(catches, "catches", "Observed and fitted catches", y, context)


def residuals(result: Result, context: Context) -> Iterator[Sheet]:
    table = result["residuals"].rename(columns={"series": "index"})
    one_step = table["one_step"].notna().any()
    value, title = ("one_step", "One-step-ahead residuals") if one_step else ("standardised", "Standardised residuals")
    note = "Positive: observed above predicted. Under the model, 95% lie within ±2, with no runs of one sign."
    yield from panel_for_each_series(table, value, "residuals", title, context, "Residual (sd)", note)


def _shares(parts: list, name: str, title: str, context: Context) -> Iterator[Sheet]:
    for sheet, own in pages(parts, name, title, context):
        for heading, rows in own:
            axes = sheet.panel(heading, AGE, "Share")
            for k, (sex, by_age) in enumerate(marks.groups(rows, "sex")):
                mean = by_age.groupby("age")[["observed", "fitted"]].mean()
                style = {"color": colour(k), "marker": marker(k), "markersize": 2.2}
                marks.points(axes, mean.index, mean["observed"], f"Observed, {sex}", **style)
                axes.plot(mean.index, mean["fitted"], color=colour(k), linewidth=1.1, label=f"Fitted, {sex}")
        yield sheet


def compositions(result: Result, context: Context) -> Iterator[Sheet]:
    if (table := result.tables.get("compositions")) is None:
        return
    title = "Observed and fitted age compositions"
    yield from _shares(marks.groups(table, "series"), "compositions", f"{title}, mean over years", context)
    samples = [(case_label(*key), rows) for key, rows in marks.groups(table, ["series", "year"])]
    yield from _shares(samples, "compositions-by-year", title, context)
    gaps = table.assign(index=table["series"] + ", " + table["sex"], gap=table["observed"] - table["fitted"])
    yield from panel_for_each_series(
        gaps, "gap", "composition-residuals", "Residuals of the age compositions", context, "Observed less fitted share"
    )
