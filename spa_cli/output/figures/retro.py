"""Peels: the retrospective pattern, what could cause it, and the skill of their forecasts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks
from spa_cli.output.figures.cases import case_sheets
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.influence import INPUTS
from spa_cli.output.figures.labels import case_label, main_series, name_of, with_unit
from spa_cli.output.figures.sheet import Sheet, pages
from spa_cli.output.figures.style import GREY, INK, RED, shade

MOST_NAMED_PEELS = 12
RECENT_YEARS = 12
"""A close view of the peels shows this many years before the earliest one ends."""


def _rho(value: float) -> str:
    return f"rho = {value:z.2f}" if np.isfinite(value) else "no rho"


def _peels(axes: Axes, rows: pd.DataFrame, count: int) -> None:
    """Peels that failed may be absurd, so they are drawn within the limits that the others set."""
    failed = []
    for peel, own in marks.groups(rows, "peel"):
        if not own["converged"].all():
            failed.append(own)
        elif peel == 0:
            axes.plot(own["year"], own["estimate"], color=INK, linewidth=1.8, label="All years", zorder=3)
        else:
            label = f"Peel {peel:.0f}" if count <= MOST_NAMED_PEELS or peel in (1, count) else ""
            style: dict = {"color": shade(int(peel) - 1, count), "marker": "o", "markevery": [-1], "markersize": 4.5}
            axes.plot(own["year"], own["estimate"], linewidth=1.2, label=label, **style)
    limits = axes.dataLim.frozen()
    for own in failed:
        axes.plot(own["year"], own["estimate"], ":x", color=RED, linewidth=1, markevery=[-1], label="Did not converge")
    if failed and np.isfinite(limits.get_points()).all():
        axes.dataLim.set(limits)


def pattern(result: Result, context: Context) -> Iterator[Sheet]:
    series, rho, count = result["series"], result["rho"].set_index("quantity"), result.summary["peels"]
    failed = ", ".join(map(str, result.summary["failed_peels"]))
    note = "Peel k leaves out the last k years." + (f" Not converged, and left out of rho: {failed}." if failed else "")
    sheet, fit = (
        Sheet("peels", "Retrospective pattern", context, note, columns=2, same_years=False),
        context.sibling("fit"),
    )
    start = series["year"].max() - count - RECENT_YEARS
    for name in main_series(series["quantity"], context):
        flag = ", outside the usual limits" if rho.at[name, "flagged"] else ""
        for heading, first in ((f"Mohn's {_rho(rho.at[name, 'rho'])}{flag}", -np.inf), ("The last years", start)):
            axes = sheet.panel(heading, y=with_unit(name, context.units))
            if fit is not None:
                full = marks.rows_of(fit["series"], name).loc[lambda x, first=first: x["year"] >= first]
                marks.band(axes, full["year"], full["lower"], full["upper"], "95% interval, all years", color=GREY)
                marks.log_if_wide(axes, full["estimate"], full["upper"])
            _peels(axes, series[(series["quantity"] == name) & (series["year"] >= first)], count)
    yield sheet


def before_and_after(result: Result, context: Context) -> Iterator[Sheet]:
    for name, summary in marks.groups(result["summary"], "quantity"):
        title = f"{name_of(name)}: the peels before and after each perturbation"
        sheet, series = (
            Sheet(f"peels-{name}", title, context, columns=2, height=1.7),
            marks.rows_of(result["series"], name),
        )
        headings = {"none": f"Before: {_rho(summary['rho'].iloc[0])}"} | {
            row.scheme: f"{INPUTS.get(row.scheme, row.scheme).capitalize()}, step {row.step:.3g}: {_rho(row.rho_after)}"
            for row in summary.itertuples()
        }
        for scheme, heading in headings.items():
            axes = sheet.panel(heading, y=with_unit(name, context.units))
            _peels(axes, series[series["scheme"] == scheme], result.summary["peels"])
        if (top := series.loc[series["converged"], "estimate"].max()) > 0:
            for panel in sheet.panels:
                panel.axes.set_ylim(min(0, 1.06 * series["estimate"].min()), 1.06 * top)
        yield sheet


def directions(result: Result, context: Context) -> Iterator[Sheet]:
    """The combined direction is left out: it is the others, each on another scale."""
    note = "Raising the inputs where this is positive, and lowering them where it is negative, brings rho towards 0."
    for name, rows in marks.groups(result["slopes"], "quantity"):
        rho = marks.rows_of(result["summary"], name)["rho"].iloc[0]
        table = rows.assign(direction=rows["direction"] * (1 if rho < 0 else -1))
        parts = {(scheme, INPUTS[scheme]): own for scheme, own in marks.groups(table, "scheme") if scheme in INPUTS}
        title = f"What would shrink the rho of {name}"
        yield from case_sheets(parts, "direction", f"directions-{name}", title, context, "Direction", note)


def hindcast(result: Result, context: Context) -> Iterator[Sheet]:
    table, fit = result["predictions"], context.sibling("fit")
    mase = result["mase"].set_index("index")["mase"]
    history = (table.rename(columns={"observed": "value"}) if fit is None else fit["indices"]).sort_values("year")
    note = "Each value is predicted from the years before it. The naive forecast is the last value seen."
    parts = marks.groups(table, ["index", "age"])
    for sheet, own in pages(parts, "hindcast", "Hindcasts of the indices", context, note):
        for (index, age), rows in own:
            skill = f": MASE {mase[index]:.2f}" if pd.isna(age) and pd.notna(mase[index]) else ""
            axes = sheet.panel(case_label(index, age=age) + skill, y="Index")
            seen = history[(history["index"] == index) & (pd.isna(age) | (history["age"] == age))]
            seen = seen[seen["year"] >= table["year"].min() - RECENT_YEARS / 2]
            axes.plot(seen["year"], seen["value"], "o-", color=INK, linewidth=0.7, markersize=3, label="Observed")
            marks.points(axes, rows["year"], rows["predicted"], "Predicted", marker="D", markersize=4.5)
            marks.points(axes, rows["year"], rows["naive"], "Naive", color=RED, marker="_", markersize=7, mew=1.5)
        yield sheet
    if len(mase) > 1 or table["age"].notna().any():
        note = "Mean absolute scaled error. Below 1, the model predicts better than the naive forecast."
        cases = result["mase"].assign(year=np.nan, age=np.nan)
        for sheet in case_sheets({("", ""): cases}, "mase", "mase", "Prediction skill", context, "MASE", note):
            marks.level(sheet.panels[0].axes, 1, "Naive forecast", vertical=True)
            yield sheet
