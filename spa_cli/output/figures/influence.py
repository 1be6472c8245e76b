"""Local influence and case deletion."""

from collections.abc import Iterator

import pandas as pd

from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks
from spa_cli.output.figures.cases import CASE, case_sheets, largest_cases, styled, styles_of
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import LAST_YEAR, case_label, family, leading, name_of, omitted
from spa_cli.output.figures.sheet import Sheet
from spa_cli.output.figures.style import BLUE, GREY, line, marker
from spa_cli.output.words import number

INPUTS = {
    "weight": "case weights",
    "catch": "catches",
    "catchability": "catchability",
    "mortality": "natural mortality",
}
DISTANCES = {
    "likelihood_distance": "Likelihood distance",
    "cooks_distance": "Cook's distance",
    "welsch_distance": "Welsch's distance",
    "welsch_kuh_distance": "Welsch and Kuh's distance",
    "modified_cooks_distance": "Modified Cook's distance",
    "studentised": "Studentised residual",
    "covariance_ratio": "Covariance ratio less 1",
}
MOST_TARGETS = 10
NEGLIGIBLE = 1e-4


def _targets(table: pd.DataFrame, context: Context) -> tuple[dict[tuple[str, str], pd.DataFrame], str]:
    """The rows of each target that there is room for, and a note on any others."""
    rows = dict(marks.groups(table, "target"))
    names = leading(rows, context, MOST_TARGETS)
    return {(family(x), name_of(x)): rows[x] for x in names}, f" {LAST_YEAR}" + omitted(
        len(names), len(rows), "targets"
    )


def slopes(result: Result, context: Context) -> Iterator[Sheet]:
    table = result["slopes"]
    # A parameter may absorb a change whole, as q does that of a whole series. What is left is rounding error.
    noise = table["percent_slope"].abs() < NEGLIGIBLE
    parts, more = _targets(table.assign(percent_slope=table["percent_slope"].mask(noise, 0.0)), context)
    more += " No slope differs from 0." if noise.all() else ""
    more += f" {result.summary.get('no_drivers') or ''}"
    title = f"Influence of {INPUTS[result.summary['scheme']]}"
    note = "A percent slope of 10 means that a 1% rise in that input raises the target by 0.1%." + more
    yield from case_sheets(parts, "percent_slope", "slopes", title, context, "Percent slope", note)


def curvature(result: Result, context: Context) -> Iterator[Sheet]:
    if result["curvature"]["direction"].isna().all():
        return
    title = f"Direction of largest curvature in {INPUTS[result.summary['scheme']]}"
    size = number(result.summary["max_curvature"]) or "undefined"
    note = f"The joint change that moves the whole fit most. Its curvature is {size}; its overall sign is arbitrary."
    yield from case_sheets({("", ""): result["curvature"]}, "direction", "curvature", title, context, "Direction", note)


def step(result: Result, context: Context) -> Iterator[Sheet]:
    if (table := result.tables.get("step")) is None:
        return
    rows = table.set_index("target").loc[leading(table["target"], context, 2 * MOST_TARGETS)]
    note = f"A step of {rows['step'].iloc[0]:g} along each target's own direction."
    note += omitted(len(rows), len(table), "targets")
    sheet = Sheet("step", "Predicted and refitted changes", context, note, height=marks.height_of_rows(2 * len(rows)))
    axes = sheet.panel(x="Change (%)")
    for shift, column, label, colour in ((-0.19, "predicted", "Predicted", GREY), (0.19, "refit", "Refit", BLUE)):
        places = [k + shift for k in range(len(rows))]
        axes.barh(places, rows[f"{column}_percent_change"], 0.36, color=colour, label=label)
    marks.level(axes, 0, vertical=True)
    marks.name_rows(axes, [name_of(x) + ("" if ok else " (failed)") for x, ok in rows["converged"].items()], 2)
    yield sheet


def curves(result: Result, context: Context) -> Iterator[Sheet]:
    if (table := result.tables.get("curve")) is None:
        return
    parts, more = _targets(table, context)
    note = "Refits along each target's own direction. Where they leave the line, the slope no longer holds." + more
    sheet = Sheet("curves", "Influence curves", context, note, height=1.9)
    for (_, heading), rows in parts.items():
        axes = sheet.panel(heading, "Step", "Change (%)", False)
        marks.level(axes, 0)
        axes.plot(rows["step"], rows["predicted_percent_change"], "--", color=GREY, linewidth=1, label="Predicted")
        axes.plot(rows["step"], rows["refit_percent_change"], "o-", color=BLUE, label="Refit")
    yield sheet
    if table["likelihood_displacement"].notna().any():
        note = "How much worse each refit's parameters explain the data as they are, along each target's direction."
        sheet = Sheet("displacement", "Likelihood displacement", context, note + more, width=7.5)
        axes = sheet.panel(x="Step", y="Likelihood displacement")
        for k, ((_, heading), rows) in enumerate(parts.items()):
            axes.plot(rows["step"], rows["likelihood_displacement"], marker=marker(k), label=heading, **line(k))
        yield sheet


def _failures(result: Result) -> str:
    return f" {failed} refits did not converge and are left out." if (failed := result.summary["failed"]) else ""


def changes(result: Result, context: Context) -> Iterator[Sheet]:
    parts, more = _targets(result["changes"], context)
    note = "Each case is left out in turn, and the model refitted." + _failures(result) + more
    yield from case_sheets(parts, "percent_change", "changes", "Change on deletion", context, "Change (%)", note)


def against_local(result: Result, context: Context) -> Iterator[Sheet]:
    parts, more = _targets(result["changes"], context)
    note = (
        "Points on the line are deletions that the slopes predict exactly. In brackets: the correlation."
        + _failures(result)
        + more
    )
    sheet = Sheet("deletion-against-local", "Deletion against local influence", context, note, height=1.9)
    styles = styles_of(result["changes"]["index"])
    correlation = result["summary"].set_index("target")["correlation_with_local"]
    for (_, heading), rows in parts.items():
        r = correlation[rows["target"].iloc[0]]
        axes = sheet.panel(heading + (f" ({r:.2f})" if pd.notna(r) else ""), "Predicted change (%)", "Refit (%)", False)
        for own, style in styled(rows, styles):
            marks.points(axes, own["local_percent_change"], own["percent_change"], alpha=0.8, **style)
        ends = rows["local_percent_change"].agg(["min", "max"])
        axes.plot(ends, ends, color=GREY, linewidth=0.8, zorder=1)
        for _, case in largest_cases(rows, "percent_change", 2).iterrows():
            sheet.callout(case["local_percent_change"], case["percent_change"], case_label(*case[CASE]))
    yield sheet


def distances(result: Result, context: Context) -> Iterator[Sheet]:
    cases = result["cases"].assign(covariance_ratio=result["cases"]["covariance_ratio"] - 1)
    parts = {
        (column.removesuffix("_distance").removesuffix("_ratio").replace("_", "-"), heading): cases.assign(
            distance=cases[column]
        )
        for column, heading in DISTANCES.items()
        if column in cases and cases[column].notna().any()
    }
    note = "How far the whole fit moves when a case is left out." + _failures(result)
    yield from case_sheets(parts, "distance", "distances", "Distances on deletion", context, "Value", note)
