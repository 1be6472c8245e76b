"""The data as the model sees them, and their contrast."""

from collections.abc import Iterator

import numpy as np

from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks
from spa_cli.output.figures.cases import styles_of
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import AGE, LAG, literal, unit_of, with_unit
from spa_cli.output.figures.sheet import Sheet, pages
from spa_cli.output.figures.style import BLUE, GREY, RED

LONGEST_JOINED_GAP = 3


def overview(result: Result, context: Context) -> Iterator[Sheet]:
    sheet, catch, indices = Sheet("data", "Data", context, columns=1), result["catch"], result["indices"]
    if catch["catch"].notna().any():
        axes = sheet.panel("Catch", y=with_unit("catch", context.units))
        edges = [*(catch["year"] - 0.5), catch["year"].max() + 0.5]
        axes.stairs(catch["catch"], edges, fill=True, color=GREY, alpha=0.7)
    if (at_age := result.tables.get("catch_at_age")) is not None:
        largest = at_age["catch"].max()
        axes = sheet.panel(f"Catch at age ({unit_of('numbers', context.units) or 'numbers'}), as bubble area", y=AGE)
        marks.bubbles(axes, at_age, "catch", largest, 15)
        marks.bubble_key(axes, largest, 15, signed=False)
    if len(indices):
        summed = ", summed over ages" if indices["age"].notna().any() else ""
        styles, names = styles_of(indices["index"]), indices["index"].unique()
        heading = literal(names[0]) if len(names) == 1 else f"{len(names)} indices"
        axes = sheet.panel(heading + summed, y="Index / its mean")
        for name, rows in marks.groups(indices, "index"):
            total = rows.groupby("year")["value"].sum()
            years = total.index.to_numpy()
            breaks = years[:-1][np.diff(years) > LONGEST_JOINED_GAP] + 1
            scaled = (total / total.mean()).reindex(np.union1d(years, breaks))
            usual = {"color": BLUE, "marker": "o", "alpha": 1 if len(names) == 1 else 0.25}
            axes.plot(scaled.index, scaled, linewidth=0.9, markersize=3, **styles.get(name, usual))
    if sheet.cells:
        yield sheet


def contrast(result: Result, context: Context) -> Iterator[Sheet]:
    note = "An index that says something of the stock's size falls after high catches: a negative correlation."
    series = marks.groups(result["contrast"], "index")
    for sheet, own in pages(series, "contrast", "Correlation of each index with earlier catches", context, note):
        for name, rows in own:
            axes = sheet.panel(name, LAG, "Correlation")
            axes.set_ylim(-1.05, 1.05)
            threshold, lowest = rows["threshold"].iloc[0], rows[rows["strongest_negative"]]
            chance = "Where 19 of 20 unrelated series stay, at every lag"
            axes.axhspan(-threshold, 1.05, color=GREY, alpha=0.15, linewidth=0, label=chance)
            marks.level(axes, 0)
            marks.stems(axes, rows["lag"], rows["correlation"])
            marks.points(axes, lowest["lag"], lowest["correlation"], "Strongest negative", color=RED, marker="D", ms=5)
            for row in lowest.itertuples():
                sheet.callout(row.lag, row.correlation, f"R² {row.r_squared:.2f}")
        yield sheet
