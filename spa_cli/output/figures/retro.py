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
from spa_cli.output.figures.labels import case_label, main_series, name_of, omitted, with_unit
from spa_cli.output.figures.sheet import PANELS_PER_PAGE, Sheet, pages
from spa_cli.output.figures.style import GREY, INK, RED, line, shade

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
    # Where F has an Fmsy, working groups judge the pattern in the two ratios.
    ratios = ["B_Bmsy", "F_Fmsy"] if "F_Fmsy" in rho.index else []
    for name in [*ratios, *main_series(series["quantity"], context)]:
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


def _panels_by_age(numbers: pd.DataFrame, count: int, name: str, title: str, context: Context) -> Iterator[Sheet]:
    rows = numbers.assign(estimate=numbers["numbers"], converged=numbers["numbers"].notna())
    recent = rows[rows["year"] >= rows["year"].max() - count - RECENT_YEARS]
    for sheet, own in pages(marks.groups(recent, "age")[:PANELS_PER_PAGE], name, title, context):
        for age, part in own:
            _peels(sheet.panel(f"Age {age:.0f}", y=with_unit("numbers", context.units)), part, count)
        sheet.note += omitted(len(own), rows["age"].nunique(), "ages")
        yield sheet


def by_age(result: Result, context: Context) -> Iterator[Sheet]:
    if (numbers := result.tables.get("at_age")) is not None:
        yield from _panels_by_age(numbers, result.summary["peels"], "peels-by-age", "The peels by age", context)


def explained_by_age(result: Result, context: Context) -> Iterator[Sheet]:
    """For the first quantity's explanations. The table holds them all."""
    if (numbers := result.tables.get("at_age")) is None:
        return
    for scheme, rows in marks.groups(marks.rows_of(numbers, numbers["quantity"].iloc[0]), "scheme"):
        if scheme in INPUTS:
            title = f"The peels by age, after the change in {INPUTS[scheme]}"
            yield from _panels_by_age(rows, result.summary["peels"], f"peels-by-age-{scheme}", title, context)


def corrected(result: Result, context: Context) -> Iterator[Sheet]:
    note = "Each line is the fit to all years under one explanation. None of them is a corrected assessment."
    sheet = Sheet("explanations", "The stock under each explanation", context, note, 2, 2.8, same_years=False)
    full = result["series"][result["series"]["peel"] == 0]
    start = full["year"].max() - result.summary["peels"] - RECENT_YEARS
    for name, rows in marks.groups(full, "quantity"):
        for heading, first in (("All years", -np.inf), ("The last years", start)):
            axes = sheet.panel(heading, y=with_unit(name, context.units))
            for k, (scheme, own) in enumerate(marks.groups(rows[rows["year"] >= first], "scheme")):
                style = line(k - 1) if k else {"color": INK, "linewidth": 2.2, "zorder": 1}
                label = INPUTS.get(scheme, scheme).capitalize() if k else "As fitted"
                axes.plot(own["year"], own["estimate"], label=label, **style)
    yield sheet


def total_catch(result: Result, context: Context) -> Iterator[Sheet]:
    if (table := result.tables.get("catch")) is None:
        return
    sheet = Sheet("catch", "The catch before and after its perturbation", context, columns=1, height=2.6)
    for name, rows in marks.groups(table[table["scheme"] == "catch"], "quantity"):
        axes = sheet.panel(f"For the rho of {name}", y=with_unit("catch", context.units))
        axes.plot(rows["year"], rows["before"], color=INK, label="Reported")
        axes.plot(rows["year"], rows["after"], "o--", color=RED, markersize=3, label="Perturbed")
    yield sheet


def _by_scheme(result: Result) -> Iterator[tuple[str, dict[tuple[str, str], pd.DataFrame]]]:
    """The combined direction is left out: it is the others, each on another scale."""
    table = result["slopes"].assign(change=100 * (result["slopes"]["factor"] - 1))
    for name, rows in marks.groups(table, "quantity"):
        yield name, {(scheme, INPUTS[scheme]): own for scheme, own in marks.groups(rows, "scheme") if scheme in INPUTS}


def directions(result: Result, context: Context) -> Iterator[Sheet]:
    note = "As in slopes.csv, raising an input raises rho where this is positive, and lowers it where it is negative."
    for name, parts in _by_scheme(result):
        title = f"What raises the rho of {name}"
        yield from case_sheets(parts, "direction", f"directions-{name}", title, context, "Direction", note)


def factors(result: Result, context: Context) -> Iterator[Sheet]:
    note = "The change that the step makes in each input: 100 (factor - 1)."
    for name, parts in _by_scheme(result):
        moved = {key: rows for key, rows in parts.items() if rows["change"].any()}
        title = f"The factors applied for the rho of {name}"
        yield from case_sheets(moved, "change", f"factors-{name}", title, context, "Change (%)", note)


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
