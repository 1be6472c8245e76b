"""The stock's history with each index left out in turn."""

from collections.abc import Iterator

from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import literal, main_series, with_unit
from spa_cli.output.figures.sheet import Sheet
from spa_cli.output.figures.style import GREY, INK, line


def runs(result: Result, context: Context) -> Iterator[Sheet]:
    if (table := result.tables.get("series")) is None:
        return
    failed = [literal(name) for name, rows in marks.groups(table, "index") if rows["estimate"].isna().all()]
    note = "Each index is left out in turn, and the model refitted."
    note += f" No fit converged without {', '.join(failed)}." if failed else ""
    sheet, fit = Sheet("leave-out", "Leave-out runs", context, note, columns=1), context.sibling("fit")
    for quantity in main_series(table["quantity"], context):
        axes = sheet.panel(y=with_unit(quantity, context.units))
        if fit is not None:
            full = marks.rows_of(fit["series"], quantity)
            axes.plot(full["year"], full["estimate"], color=INK, linewidth=2, label="All indices")
            marks.band(axes, full["year"], full["lower"], full["upper"], "95% interval", color=GREY)
        for k, (name, rows) in enumerate(marks.groups(marks.rows_of(table, quantity).dropna(), "index")):
            # The palette's last colour is the full fit's.
            style = line(k + k // 6)
            axes.plot(rows["year"], rows["estimate"], **style, linewidth=1.1, label=f"Without {literal(name)}")
    yield sheet
