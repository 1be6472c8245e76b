"""Whether a fit can be relied on: the optima that scattered starts find, and the self-test."""

from collections.abc import Iterator

import numpy as np

from spa_cli.analyses.influence import percent
from spa_cli.analyses.intervals import Z95
from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import leading, main_series, name_of, omitted, with_unit
from spa_cli.output.figures.sheet import Sheet
from spa_cli.output.figures.style import BLUE, GREY, RED

MOST_QUANTITIES = 24
NOMINAL = 95


def jitter(result: Result, context: Context) -> Iterator[Sheet]:
    runs, summary = result["runs"].sort_values("objective", ignore_index=True), result.summary
    found = len(result["optima"])
    note = (
        f"{summary['starts']} starts found {found} optim{'um' if found == 1 else 'a'}, and {summary['failed']} failed."
    )
    sheet = Sheet("jitter", "Refits from scattered starts", context, note)
    runs["rise"] = runs["objective"] - summary["objective"]
    for name in ("rise", *(name for name in context.key_quantities if name in runs)):
        y = "Objective less the fit's" if name == "rise" else with_unit(name, context.units)
        axes, good = sheet.panel(x="Start, best first", y=y), runs["converged"]
        marks.points(axes, runs.index[good] + 1, runs.loc[good, name], "Converged")
        marks.points(axes, runs.index[~good] + 1, runs.loc[~good, name], "Did not converge", color=RED, marker="x")
        if name == "rise":
            # Rounding error would otherwise fill the axis when every start finds the same optimum.
            axes.update_datalim([(1, -0.1), (1, 1)])
            marks.level(axes, 0)
        elif not marks.log_if_spread(axes, runs[name], "y"):
            axes.update_datalim([(1, 0)])
    yield sheet


def self_test(result: Result, context: Context) -> Iterator[Sheet]:
    if "summary" not in result.tables:
        return
    scored = result["summary"].query("intervals > 0")
    names = leading(scored["quantity"], context, MOST_QUANTITIES)
    if not names:
        return
    rows, replicates = scored.set_index("quantity").loc[names], result["replicates"].query("converged")
    note = "{replicates} simulated stocks, of which {failed} failed to fit.".format(**result.summary)
    note += omitted(len(names), len(scored), "quantities")
    signed = (replicates.groupby("quantity")[["truth", "estimate"]].min().min(axis=1) < 0).loc[names]
    note += " A quantity that may have either sign has no percent error." * bool(signed.any())
    sheet = Sheet("self-test", "Bias and coverage", context, note, height=marks.height_of_rows(len(names)))
    places, truth = np.arange(len(names)), replicates["truth"].to_numpy()
    errors = replicates.assign(error=percent(replicates["estimate"].to_numpy() - truth, np.abs(truth)))
    spread = errors.groupby("quantity")["error"].quantile(np.array([0.25, 0.75])).unstack().loc[names].mask(signed)

    axes = sheet.panel("Bias", "Error (% of the truth)")
    axes.hlines(places, spread[0.25], spread[0.75], color=BLUE, alpha=0.35, linewidth=6, label="Middle half of errors")
    marks.points(axes, rows["median_percent_bias"].mask(signed), places, "Median error", markersize=5)
    marks.level(axes, 0, vertical=True)
    marks.name_rows(axes, [name_of(name) for name in names])

    axes = sheet.panel(
        "Coverage of 95% intervals", "Intervals that hold the truth (%)", yticks=[], ylim=axes.get_ylim()
    )
    chance = Z95 * np.sqrt(NOMINAL * (100 - NOMINAL) / rows["intervals"])
    upper = (NOMINAL + chance).clip(upper=100)
    axes.hlines(places, NOMINAL - chance, upper, color=GREY, alpha=0.3, linewidth=6, label="Within chance of 95%")
    marks.points(axes, 100 * rows["coverage"], places, "Coverage", color=RED, marker="D", markersize=4.5)
    marks.level(axes, NOMINAL, vertical=True)
    yield sheet


def truth(result: Result, context: Context) -> Iterator[Sheet]:
    if (table := result.tables.get("truth")) is not None:
        sheet = Sheet("truth", "The simulated stock", context, columns=1)
        for name in main_series(table["quantity"], context):
            rows = marks.rows_of(table, name)
            sheet.panel(y=with_unit(name, context.units)).plot(rows["year"], rows["truth"], color=BLUE)
        yield sheet
