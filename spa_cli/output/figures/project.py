"""Projections: fans by scenario, and the risks that each runs."""

from collections.abc import Iterator

import pandas as pd

from spa_cli.analyses.result import Result
from spa_cli.output.accounts.project import scenario_labels
from spa_cli.output.figures import marks, points
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import literal, main_series, name_of, omitted, with_unit
from spa_cli.output.figures.sheet import Sheet, pages
from spa_cli.output.figures.style import BLUE, GREY, INK, MOST_STYLES, colour, line, marker

EVENTS = {
    "B_above_Bmsy": "Stock above Bmsy",
    "B_above_present": "Stock above its present size",
    "B_below_0.3_Bmsy": "Stock below 0.3 Bmsy",
    "B_below_0.2_unfished": "Stock below 0.2 B0",
    "B_below_Blim": "Stock below Blim",
    "B_below_Bpa": "Stock below Bpa",
    "B_below_MSY_Btrigger": "Stock below MSY Btrigger",
    "H_above_Hmsy": "Fishing above Fmsy",
    "F_above_Fpa": "Fishing above Fpa",
    "F_above_Flim": "Fishing above Flim",
    "catch_not_met": "Target not met",
}
HISTORY_YEARS = 30
PROBABILITY: dict = {"y": "Probability", "ylim": (-0.04, 1.04)}


def _history(context: Context, quantity: str, first_projected: float) -> pd.DataFrame | None:
    if (fit := context.sibling("fit")) is None:
        return None
    rows = marks.rows_of(fit["series"], quantity)
    if rows.empty and quantity == "catch":
        rows = fit["catch"].rename(columns={"catch": "estimate"}).assign(lower=float("nan"), upper=float("nan"))
    return rows[rows["year"].between(first_projected - HISTORY_YEARS, first_projected)]


def fans(result: Result, context: Context) -> Iterator[Sheet]:
    series, labels = result["series"], scenario_labels(result)
    for name in [*(x for x in main_series(series["quantity"], context) if x != "recruitment"), "catch"]:
        table = marks.rows_of(series, name)
        past = _history(context, name, table["year"].min())
        title, y = f"Projected {name_of(name)[0].lower()}{name_of(name)[1:]}", with_unit(name, context.units)
        for sheet, own in pages(marks.groups(table, "scenario"), f"projection-{name}", title, context):
            for scenario, rows in own:
                shared = sheet.panels[0].axes if sheet.panels else None
                axes = sheet.panel(labels.get(scenario, scenario), y=y, sharey=shared)
                if past is not None and len(past):
                    axes.plot(past["year"], past["estimate"], color=INK, linewidth=1.2, label="History")
                    marks.band(axes, past["year"], past["lower"], past["upper"], "95% interval", color=GREY)
                    join = (
                        [past["year"].iloc[-1], rows["year"].iloc[0]],
                        [past["estimate"].iloc[-1], rows["q50"].iloc[0]],
                    )
                    axes.plot(*join, color=BLUE, linewidth=1, linestyle=":")
                axes.plot(rows["year"], rows["q50"], color=BLUE, label="Median", marker="o" if len(rows) == 1 else "")
                if result.summary["draws"] > 1:
                    marks.band(axes, rows["year"], rows["q25"], rows["q75"], "50% of draws", alpha=0.3)
                    marks.band(axes, rows["year"], rows["q05"], rows["q95"], "90% of draws", alpha=0.15)
                centres = pd.concat([table["q50"], None if past is None else past["estimate"]])
                marks.log_if_wide(axes, centres, table["q95"])
                points.draw_for(axes, points.of_table(result.tables.get("points")), name, context)
            yield sheet


def indices(result: Result, context: Context) -> Iterator[Sheet]:
    """An index by age is summed over its ages."""
    if (table := result.tables.get("indices")) is None:
        return
    labels, fit = scenario_labels(result), context.sibling("fit")
    note = "The median of what each index is expected to be, without its observation error."
    note += " Ages are summed." if table["age"].notna().any() else ""
    for sheet, own in pages(marks.groups(table, "index"), "projection-indices", "Predicted indices", context, note):
        for name, rows in own:
            axes = sheet.panel(name, y="Index")
            if fit is not None:
                seen = fit["residuals"].query("series == @name")
                seen = seen[seen["year"] >= seen["year"].max() - HISTORY_YEARS].groupby("year")["observed"].sum()
                marks.points(axes, seen.index, seen, "Observed", color=GREY, markersize=2.5)
            for k, (scenario, one) in enumerate(marks.groups(rows, "scenario")[:MOST_STYLES]):
                total = one.groupby("year")["q50"].sum(min_count=1)
                style = {"marker": "o" if len(total) == 1 else "", **line(k)}
                axes.plot(total.index, total, label=literal(labels.get(scenario, scenario)), **style)
        yield sheet


def _event(result: Result, event: str) -> str:
    """Its heading, which says so if it rests on a proxy."""
    proxies = [name for name, (_, source) in points.of_table(result.tables.get("points")).items() if source == "proxy"]
    rests_on = event.replace("Hmsy", "Fmsy").replace("unfished", "Bmsy")
    return EVENTS.get(event, event) + " (proxy)" * any(rests_on.endswith(name) for name in proxies)


def risk_by_year(result: Result, context: Context) -> Iterator[Sheet]:
    scenarios, labels = result["risk"]["scenario"].unique(), scenario_labels(result)
    note = omitted(min(len(scenarios), MOST_STYLES), len(scenarios), "scenarios")
    sheet = Sheet("risk-by-year", "Risk by year", context, note)
    risk = result["risk"]
    # The first year's stock is the present one.
    risk = risk[(risk["event"] != "B_above_present") | (risk["year"] > risk["year"].min())]
    for event, rows in marks.groups(risk, "event"):
        axes = sheet.panel(_event(result, event), **PROBABILITY)
        for k, (scenario, own) in enumerate(marks.groups(rows, "scenario")[:MOST_STYLES]):
            label = literal(labels.get(scenario, scenario))
            axes.plot(own["year"], own["probability"], marker=marker(k), ms=3, label=label, **line(k))
    yield sheet


def risk_against_catch(result: Result, context: Context) -> Iterator[Sheet]:
    """Scenarios of one kind are joined. A constant catch stands at its target, as a collapsed stock yields less."""
    risk, catches = result["risk"], marks.rows_of(result["series"], "catch")
    table = catches.groupby("scenario", sort=False)[["q50"]].mean()
    if len(table) < 2:
        return
    words = table.index.to_series().str.partition(" ")
    target = pd.to_numeric(words[2], errors="coerce").where(words[0] == "catch")
    table = table.assign(kind=words[0], catch=target.fillna(table["q50"])).sort_values("catch")
    note = "A constant catch stands at its target, and any other scenario at the mean of its yearly median catches."
    sheet = Sheet("risk-against-catch", "Risk against catch", context, note)
    for event, rows in marks.groups(risk, "event"):
        year = rows["year"].max()
        heading, x = f"{_event(result, event)}, {year:.0f}", with_unit("catch", context.units)
        axes = sheet.panel(heading, x, **PROBABILITY)
        chance = rows[rows["year"] == year].set_index("scenario")["probability"]
        for k, (kind, own) in enumerate(marks.groups(table, "kind")):
            label = f"{kind} scenarios" if len(own) > 1 else scenario_labels(result).get(own.index[0], own.index[0])
            axes.plot(own["catch"], chance[own.index], color=colour(k), marker=marker(k), ms=4.5, label=label)
    yield sheet
