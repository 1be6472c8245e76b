"""The PNG figures of each folder, drawn from its result's tables alone."""

from spa_cli.analyses.result import Result
from spa_cli.output.figures.context import Context


def draw_figures(folder: str, result: Result, context: Context) -> dict[str, bytes]:
    return {}
