"""What the fit says of the stock: trajectories, production, recruitment, selectivity and priors."""

from collections.abc import Iterator

import numpy as np

from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks, points
from spa_cli.output.figures.cases import largest_cases
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import AGE, case_label, main_series, with_unit
from spa_cli.output.figures.sheet import Sheet, pages
from spa_cli.output.figures.style import BLUE, GREY, INK, RED, colour, line, shade
from spa_cli.output.words import number

MOST_AGES = 10


def _estimate(result: Result, quantity: str) -> float:
    return marks.rows_of(result["estimates"], quantity)["estimate"].max()


def _by_year(result: Result, *quantities: str) -> list:
    return [marks.rows_of(result["series"], name).set_index("year")["estimate"] for name in quantities]


def trajectories(result: Result, context: Context) -> Iterator[Sheet]:
    sheet = Sheet("stock", "Stock size and fishing", context, columns=1)
    references = {context.size_name: "Bmsy", "harvest_rate": "Hmsy", "fishing_mortality": "Fmsy", "fbar": "F40"}
    given = {name: point for name, point in points.of_fit(result, context).items() if point[1] == "given"}
    for name in main_series(result["series"]["quantity"], context):
        axes = sheet.panel(y=with_unit(name, context.units))
        marks.trajectory(axes, marks.rows_of(result["series"], name))
        if name != context.size_name and "Fmsy" in given:
            references.pop(name, None)
        points.draw_for(axes, given, name, context)
        if reference := references.get(name):
            value = _estimate(result, reference)
            style = {} if name == context.size_name else {"color": RED, "linestyle": "-."}
            marks.level(axes, value, f"{reference} = {number(value)}", **style)  # type: ignore[arg-type]
    yield sheet


def production(result: Result, context: Context) -> Iterator[Sheet]:
    if (curve := result.tables.get("production_curve")) is None:
        return
    biomass, rate, catch = _by_year(result, "biomass", "harvest_rate", "catch")
    surplus = biomass.shift(-1) - biomass + (catch if rate.empty else rate * biomass)
    msy, bmsy = _estimate(result, "MSY"), _estimate(result, "Bmsy")
    # Process errors can dwarf the curve, which then needs a panel of its own.
    headings = ["The curve", "With the years"] if surplus.abs().max() > 2 * msy else [""]
    note = "A year's surplus production is its change in biomass plus its catch."
    sheet = Sheet("production", "Production curve", context, note, height=2.8, width=4.5 + 2 * len(headings))
    for heading in headings:
        axes = sheet.panel(heading, with_unit("biomass", context.units), with_unit("production", context.units))
        axes.plot(curve["biomass"], curve["production"], color=BLUE, linewidth=2, label="Curve", zorder=3)
        label = f"MSY = {number(msy)} at Bmsy = {number(bmsy)}"
        marks.points(axes, [bmsy], [msy], label, color=RED, marker="D", ms=6, zorder=4)
        points.draw(axes, points.of_fit(result, context), points.SIZES, vertical=True)
    axes.plot(biomass, surplus, "o-", color=GREY, linewidth=0.5, markersize=2.5, label="Years")
    for year in surplus.dropna().index[[0, -1]] if surplus.notna().any() else ():
        sheet.callout(biomass[year], surplus[year], case_label(year=year))
    yield sheet


def process_errors(result: Result, context: Context) -> Iterator[Sheet]:
    if len(rows := marks.rows_of(result["series"], "process_error")):
        sheet = Sheet("process-errors", "Process errors", context, height=2.4)
        axes = sheet.panel(y="Process error (log units)")
        marks.level(axes, 0)
        marks.trajectory(axes, rows)
        yield sheet


def stock_and_recruits(result: Result, context: Context) -> Iterator[Sheet]:
    size, recruits = _by_year(result, context.size_name, "recruitment")
    if recruits.empty:
        return
    lag = int(np.nan_to_num(result["at_age"]["age"].min()))
    pairs = size.to_frame("size").assign(recruits=recruits.set_axis(recruits.index - lag)).dropna()
    note = f"Recruits at age {lag}, against the stock in the year in which they were spawned."
    sheet = Sheet("stock-recruits", "Stock and recruits", context, note, width=6.5)
    axes = sheet.panel(x=with_unit(context.size_name, context.units), y=with_unit("recruitment", context.units))
    axes.plot(pairs["size"], pairs["recruits"], "o-", color=GREY, linewidth=0.5, mfc=BLUE, mec=BLUE, markersize=4)
    axes.set_xlim(left=0)
    for year in dict.fromkeys([*pairs.index[-1:], *pairs.index[:1], *largest_cases(pairs, "recruits", 1).index]):
        sheet.callout(pairs.at[year, "size"], pairs.at[year, "recruits"], case_label(year=year))
    yield sheet


def selectivity(result: Result, context: Context) -> Iterator[Sheet]:
    table = result["at_age"]
    curves = [part for part in marks.groups(table, "quantity") if part[0].startswith("selectivity")]
    for sheet, own in pages(curves, "selectivity", "Selectivity", context, width=8.5 if len(curves) > 1 else 6.5):
        for name, rows in own:
            axes = sheet.panel(name.partition("[")[2][:-1], AGE, "Selectivity")
            for k, (sex, curve) in enumerate(marks.groups(rows, "sex")):
                label = sex.capitalize() if isinstance(sex, str) else "Estimate"
                axes.plot(curve["age"], curve["estimate"], color=colour(k), linestyle=("-", "--")[k], label=label)
                marks.band(axes, curve["age"], curve["lower"], curve["upper"], "95% interval", color=colour(k))
        yield sheet


def exploitation(result: Result, context: Context) -> Iterator[Sheet]:
    if len(table := marks.rows_of(result["at_age"], "exploitation")):
        note = "The share of the fish of each age that is caught in the year."
        sheet = Sheet("exploitation", "Exploitation by age and sex", context, note, height=2.8)
        ages = table["age"].unique()
        shown = ages[np.unique(np.linspace(0, len(ages) - 1, MOST_AGES).round().astype(int))]
        for sex, rows in marks.groups(table[table["age"].isin(shown)], "sex"):
            axes = sheet.panel(sex.capitalize(), y="Exploitation rate")
            axes.set_ylim(0, 1.06 * table["estimate"].max() or 1)
            for k, (age, own) in enumerate(marks.groups(rows, "age")):
                axes.plot(own["year"], own["estimate"], color=shade(k, len(shown)), lw=1.1, label=f"Age {age:.0f}")
        yield sheet


def priors(result: Result, context: Context) -> Iterator[Sheet]:
    note = "Where the two curves agree, the data have added little to the prior."
    for sheet, own in pages(
        marks.groups(result["priors"], "quantity"), "priors", "Priors and estimates", context, note
    ):
        for name, rows in own:
            axes = sheet.panel(x=with_unit(name, context.units), y="Density", yticks=[])
            x = rows["value"]
            stretch = x if marks.log_if_spread(axes, x) else 1  # areas stay probabilities on a log axis
            axes.plot(x, rows["prior"] * stretch, color=INK, linestyle="--", linewidth=1.1, label="Prior")
            marks.band(axes, x, 0 * x, rows["estimate"] * stretch, "Estimate's distribution", alpha=0.3)
            marks.level(axes, _estimate(result, name), "Estimate", vertical=True, **line(0))
        yield sheet
