"""Several configs side by side. Their models may differ, so each panel holds those that have its quantity."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks
from spa_cli.output.figures.cases import CASE, largest_cases
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.intervals import side_by_side
from spa_cli.output.figures.labels import LAST_YEAR, case_label, leading, literal, name_of, omitted, with_unit
from spa_cli.output.figures.sheet import Sheet
from spa_cli.output.figures.style import GREY, colour, line, marker

SERIES = ("biomass", "ssb", "harvest_rate", "fishing_mortality", "fbar", "recruitment", "B_Bmsy", "H_Hmsy", "F_Fmsy")
MOST_BANDS, MOST_QUANTITIES, MOST_TARGETS = 4, 12, 4


def _configs(result: Result) -> dict[str, str]:
    """The label of each."""
    rows = result["fit"].itertuples()
    return {row.config: literal(row.config) + ("" if row.converged else " (not converged)") for row in rows}


def _of_all(result: Result, context: Context) -> Context:
    """The context's title is that of the first config alone."""
    return replace(context, title=", ".join(_configs(result)))


def trajectories(result: Result, context: Context) -> Iterator[Sheet]:
    configs = _configs(result)
    banded = len(configs) <= MOST_BANDS
    sheet = Sheet("trajectories", "Trajectories", _of_all(result, context), "Bands are 95% intervals." * banded, 2)
    for name in SERIES:
        if len(table := marks.rows_of(result["series"], name)):
            axes = sheet.panel(y=with_unit(name, context.units))
            for k, (config, label) in enumerate(configs.items()):
                rows = table[table["config"] == config]
                axes.plot(rows["year"], rows["estimate"], label=label, **line(k))
                if banded:
                    marks.band(axes, rows["year"], rows["lower"], rows["upper"], color=colour(k), alpha=0.15)
            marks.log_if_wide(axes, table["estimate"], table["upper" if banded else "estimate"])
    yield sheet


def estimates(result: Result, context: Context) -> Iterator[Sheet]:
    table = pd.concat([result["estimates"], result["status"]]).dropna(subset="estimate")
    counts = table.groupby("quantity", sort=False).size()
    shared = counts.index[counts > 1] if counts.max() > 1 else counts.index
    names = leading(shared, context, MOST_QUANTITIES)
    tables = {
        label: table[table["config"] == config].set_index("quantity") for config, label in _configs(result).items()
    }
    note = LAST_YEAR + omitted(len(names), len(counts), "quantities")
    if names:
        yield side_by_side(tables, names, "estimates", "Estimates and 95% intervals", _of_all(result, context), note)


def sensitivity(result: Result, context: Context) -> Iterator[Sheet]:
    if (table := result.tables.get("sensitivity")) is None:
        return
    table = table.assign(size=table.filter(like="mean_abs_percent").max(axis=1))
    names, configs = leading(table["target"], context, MOST_QUANTITIES), _configs(result)
    note = omitted(len(names), table["target"].nunique(), "targets")
    sheet = Sheet("sensitivity", "Sensitivity", _of_all(result, context), note, 2, marks.height_of_rows(len(names)))
    for (scheme, by), rows in marks.groups(table, ["scheme", "by"]):
        x = f"Mean absolute percent {'change' if scheme == 'deletion' else 'slope'}"
        axes = sheet.panel(f"{scheme.capitalize()}, by {by}", x)
        for k, (config, label) in enumerate(configs.items()):
            sizes = rows[rows["config"] == config].set_index("target")["size"].reindex(names)
            places = np.arange(len(names)) + 0.5 * ((k + 0.5) / len(configs) - 0.5)
            marks.points(axes, sizes, places, label, color=colour(k), marker=marker(k), markersize=5)
        marks.level(axes, 0, vertical=True)
        marks.name_rows(axes, [name_of(name) for name in names], 1.2)
        for row in range(1, len(names)):
            marks.level(axes, row - 0.5, color="#e4e4e4")
    yield sheet


def cases(result: Result, context: Context) -> Iterator[Sheet]:
    """Each config's slopes by year, and against those of the first config."""
    if (table := result.tables.get("influence")) is None or table.empty:
        return
    names, configs = leading(table["target"], context, MOST_TARGETS), _configs(result)
    note = "The percent slope of each target in the weight of each observation. " + LAST_YEAR
    note += omitted(len(names), table["target"].nunique(), "targets")
    sheet = Sheet("cases", "Influence, case by case", _of_all(result, context), note, 2)
    first = table["config"].iloc[0]
    for name in names:
        rows = table[table["target"] == name]
        own = {config: rows[rows["config"] == config] for config in configs}
        styles = {config: {"color": colour(k), "marker": marker(k)} for k, config in enumerate(configs)}
        axes = sheet.panel(name_of(name), y="Percent slope")
        marks.level(axes, 0)
        for k, (config, label) in enumerate(configs.items()):
            years = own[config]["year"] + 0.6 * ((k + 0.5) / len(configs) - 0.5)
            marks.stems(axes, years, own[config]["percent_slope"], label, **styles[config])
        pairs = rows[rows["config"] != first].merge(own[first], on=CASE, suffixes=("", "_first"))
        axes = sheet.panel("The same cases", f"Percent slope in {literal(first)}", "In the others", False)
        for config, part in marks.groups(pairs, "config"):
            marks.points(axes, part["percent_slope_first"], part["percent_slope"], alpha=0.7, **styles[config])
        ends = pairs["percent_slope_first"].agg(["min", "max"])
        axes.plot(ends, ends, color=GREY, linewidth=0.8, zorder=1)
        pairs["gap"] = pairs["percent_slope"] - pairs["percent_slope_first"]
        for _, case in largest_cases(pairs, "gap", 2).iterrows():
            sheet.callout(case["percent_slope_first"], case["percent_slope"], case_label(*case[CASE]))
    yield sheet
