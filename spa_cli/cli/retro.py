from typing import Any

import click

from spa_cli.cli.common import choice, common_options, config_argument, flag, peels_option, perform


@click.command()
@config_argument
@peels_option
@click.option("--lag", type=int, help="Compare each peel this many years before its last. [default: 0]")
@flag("--influence", "Also ask what could cause the pattern. The options below imply it.")
@click.option(
    "--scheme",
    multiple=True,
    type=choice("weight", "catch", "catchability", "mortality"),
    help="Repeatable. [default: all that apply]",
)
@click.option(
    "--quantity",
    multiple=True,
    metavar="Q",
    help="The series whose rho to explain. Repeatable. [default: biomass or ssb]",
)
@click.option("--step", type=float, metavar="H", help="Refit at this step, in place of a search.")
@click.option("--block", metavar="FIRST-LAST", help="Perturb a span of years by one common factor.")
@click.option("--ages", metavar="FIRST-LAST", help="Narrow the block to these ages.")
@flag("--smooth", "Perturb smoothly in year and age.")
@common_options
def retro(**given: Any) -> None:
    """Peels and Mohn's rho, and what could cause a pattern."""
    perform("retro", given)
