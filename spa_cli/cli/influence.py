from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from spa_cli.cli.common import choice, common_options, config_argument

if TYPE_CHECKING:
    import pandas as pd

    from spa_cli.analyses.result import Result
    from spa_cli.cli.terminal import Terminal

INPUTS = {
    "weight": "the weight of {}",
    "catch": "the {} catch",
    "catchability": "the catchability of {}",
    "mortality": "M in {}",
}
NEGLIGIBLE = 1e-4
"""A percent slope or change below this is rounding error."""


@click.command()
@config_argument
@click.option(
    "--scheme", type=choice(*INPUTS, "deletion"), help="The inputs to perturb, or to delete. [default: weight]"
)
@click.option("--target", multiple=True, metavar="Q", help="A quantity, such as Bmsy or 'biomass[1995]'. Repeatable.")
@click.option(
    "--by", type=choice("observation", "index", "year"), help="Sum slopes, or delete, over whole series or years."
)
@click.option("--step", type=float, metavar="H", help="Also refit at a step H along each target's direction.")
@common_options
def influence(**given: Any) -> None:
    """Which inputs drive the results."""
    from spa_cli.analyses.deletion import deletion
    from spa_cli.analyses.influence import local_influence
    from spa_cli.analyses.perturbations import require_scheme
    from spa_cli.cli.session import Session
    from spa_cli.errors import InputError
    from spa_cli.stock.config.options import InfluenceOptions

    session: Session[InfluenceOptions] = Session("influence", given)
    options = session.options
    folder = f"influence/{options.scheme}"
    session.model.quantities.canonical(options.target, "--target")
    if options.scheme != "deletion":
        require_scheme(session.model, options.scheme)
        result = local_influence(
            session.converged_fit(folder), options.scheme, options.target, options.by, options.step
        )
    elif given["step"] is None:
        result = deletion(session.converged_fit(folder), options.target, options.by, session.workers)
    else:
        raise InputError("--step does not apply to --scheme deletion, whose changes are all real refits. Leave it out.")
    written = session.write(folder, result)
    (_show_deletion if options.scheme == "deletion" else _show_local)(session.terminal, result)
    session.say_where(written)


def _largest(table: pd.DataFrame, column: str) -> list[pd.Series]:
    """For each target, its row with the largest size in that column."""
    moving = table[table[column].abs() > NEGLIGIBLE]
    return [moving.loc[row] for row in moving[column].abs().groupby(moving["target"], sort=False).idxmax()]


def _effect(row: pd.Series, change: float) -> str:
    size = f"{abs(change):.0f}" if abs(change) >= 10 else f"{abs(change):.2g}"
    return f"{'raises' if change > 0 else 'lowers'} {row['target']} by {size}%"


def _show_local(terminal: Terminal, result: Result) -> None:
    import pandas as pd

    from spa_cli.output.words import case_of

    terminal.table(result["summary"])
    scheme = result.summary["scheme"]
    largest = _largest(result["slopes"], "percent_slope")
    for row in largest:
        everywhere = "whole" if scheme == "catch" else "all years"
        case = everywhere if row["index"] == scheme and pd.isna(row["year"]) else case_of(row)
        terminal.say(f"A 1% rise in {INPUTS[scheme].format(case)} {_effect(row, row['percent_slope'] / 100)}.")
    moved = {row["target"] for row in largest}
    if still := [name for name in result["summary"].dropna()["target"] if name not in moved]:
        terminal.say(f"No such change moves {', '.join(still)}.")
    top = result["curvature"].loc[result["curvature"]["direction"].abs().idxmax()]
    terminal.say(f"Cook's largest curvature is {result.summary['max_curvature']:.4g}, led by {case_of(top)}.\n")
    if "step" in result.tables:
        terminal.table(result["step"])


def _show_deletion(terminal: Terminal, result: Result) -> None:
    from spa_cli.output.words import case_of

    terminal.table(result["summary"].dropna(axis=1, how="all"))
    for row in _largest(result["changes"], "percent_change"):
        terminal.say(f"Leaving out {case_of(row)} {_effect(row, row['percent_change'])}.")
    terminal.say()
