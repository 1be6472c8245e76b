"""F at age, and the errors of a model that has them in both its process and its catches at age."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps

from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks
from spa_cli.output.figures.cases import panel_for_each_series
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import AGE, literal, with_unit
from spa_cli.output.figures.sheet import Sheet, pages
from spa_cli.output.figures.style import DASHES, INK, MOST_STYLES, SMALL, line, marker, shade

PROCESSES = {"numbers": "Numbers", "fishing_mortality": "F"}
MOST_WRITTEN = 12
"""The most ages whose correlations fit in their cells as numbers."""


def fishing(result: Result, context: Context) -> Iterator[Sheet]:
    """Neighbouring ages that share an F get one line."""
    if (table := marks.rows_of(result["at_age"], "fishing_mortality")).empty:
        return
    by_age = table.pivot(index="year", columns="age", values="estimate")
    by_age = by_age.loc[:, (by_age > 0).any()]
    group = (by_age.diff(axis=1).abs().max() != 0).cumsum()
    groups = [ages.index for _, ages in group.groupby(group)]
    sheet = Sheet("f-at-age", "Fishing mortality at age", context)
    axes = sheet.panel(y="F (per year)")
    for k, ages in enumerate(groups):
        label = f"Age {ages[0]:.0f}" if len(ages) == 1 else f"Ages {ages[0]:.0f}-{ages[-1]:.0f}"
        style: dict = {"color": shade(k, len(groups)), "linestyle": DASHES[k % len(DASHES)]}
        axes.plot(by_age.index, by_age[ages[0]], label=label if len(groups) <= MOST_STYLES else "", **style)
    yield sheet


def total_catch(result: Result, context: Context) -> Iterator[Sheet]:
    if "catch_at_age" not in result.tables or (rows := marks.rows_of(result["series"], "catch")).empty:
        return
    note = "The reported catch is the sum of numbers times weights, without missing values and before any scaling."
    sheet = Sheet("catch", "Total catch", context, note, height=2.8)
    axes = sheet.panel(y=with_unit("catch", context.units))
    marks.trajectory(axes, rows)
    marks.points(axes, result["catch"]["year"], result["catch"]["catch"], "Reported", color=INK, marker="x", ms=4)
    yield sheet


def process_residuals(result: Result, context: Context) -> Iterator[Sheet]:
    if (table := result.tables.get("process_residuals")) is None:
        return
    kinds = {"sampled": "one joint draw", "standardised": "at the estimates"}
    parts = [
        table.assign(index=table["quantity"].map(PROCESSES) + f", {words}", residual=table[column])
        for column, words in kinds.items()
    ]
    note = (
        "Under the model, those of one joint draw of the states are independent and standard normal. Those at the "
        "estimates are shrunk towards 0, and show where the data pull. A group of F stands at its youngest age."
    )
    both = pd.concat(parts, ignore_index=True)
    yield from panel_for_each_series(
        both, "residual", "process-residuals", "Process residuals", context, "Residual (sd)", note
    )


def observation_sds(result: Result, context: Context) -> Iterator[Sheet]:
    if "observation_correlations" not in result.tables:
        return
    by_age = result["residuals"].groupby(["series", "age"], sort=False, dropna=False)["sd"]
    sds = by_age.agg(lambda sd: sd.tail(5).median()).reset_index()
    note = "The smaller its sd, the more an observation counts. An sd that changes is the median of its last five."
    sheet = Sheet("observation-sds", "Sds of the observations", context, note)
    axes = sheet.panel(x=AGE, y="Sd of the log")
    ends = sds["age"].min(), sds["age"].max()
    for k, (name, rows) in enumerate(marks.groups(sds.sort_values("age", kind="stable"), "series")):
        if rows["age"].isna().all():
            axes.plot(ends, [rows["sd"].iloc[0]] * 2, **line(k), label=f"{literal(name)} (no ages)")
        else:
            axes.plot(rows["age"], rows["sd"], **line(k), marker=marker(k), markersize=5, label=literal(name))
    yield sheet


def observation_correlations(result: Result, context: Context) -> Iterator[Sheet]:
    if (table := result.tables.get("observation_correlations")) is None:
        return
    title, note = (
        "Correlations between ages",
        "Of the errors of one series in one year. Blue is positive, red negative.",
    )
    parts = marks.groups(table, "series")
    options = {"height": 3.0, "columns": 2, "width": 8.5 if len(parts) > 1 else 5.0}
    for sheet, own in pages(parts, "observation-correlations", title, context, note, **options):
        for name, rows in own:
            axes, ages = sheet.panel(name, AGE, AGE), np.arange(rows["age"].min(), rows["age"].max() + 1)
            grid = rows.pivot(index="other_age", columns="age", values="correlation").reindex(index=ages, columns=ages)
            edges = np.append(ages, ages[-1] + 1) - 0.5
            axes.pcolormesh(edges, edges, grid, cmap=colormaps["RdBu"], vmin=-1, vmax=1, edgecolors="white", lw=0.5)
            axes.dataLim.set_points(np.column_stack([ages[[0, -1]]] * 2))  # the panel adds the half cells back
            for age, other, value in rows[["age", "other_age", "correlation"]].to_numpy():
                if len(ages) <= MOST_WRITTEN and np.isfinite(value):
                    ink = "white" if abs(value) > 0.6 else INK
                    text = f"{value:z.2f}".replace("-", "\N{MINUS SIGN}")
                    axes.text(age, other, text, ha="center", va="center", size=SMALL - 1, color=ink)
        yield sheet
