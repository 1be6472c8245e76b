"""Biomass and fishing relative to their levels at MSY, which are far better known than the absolute ones."""

from collections.abc import Iterator

from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import name_of
from spa_cli.output.figures.sheet import Sheet


def ratios(result: Result, context: Context) -> Iterator[Sheet]:
    known = result["series"].dropna(subset="estimate")
    if names := [name for name in ("B_Bmsy", "H_Hmsy", "F_Fmsy") if len(marks.rows_of(known, name))]:
        sheet = Sheet("status", "Stock size and fishing, relative to MSY", context, columns=1)
        for name in names:
            axes = sheet.panel(y=name_of(name))
            marks.trajectory(axes, marks.rows_of(result["series"], name))
            marks.level(axes, 1, "Level at MSY")
        yield sheet
