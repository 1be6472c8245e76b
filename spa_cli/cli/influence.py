from typing import Any

import click

from spa_cli.cli.common import choice, common_options, config_argument, perform


@click.command()
@config_argument
@click.option(
    "--scheme",
    type=choice("weight", "catch", "catchability", "mortality", "deletion"),
    help="The inputs to perturb, or to delete. [default: weight]",
)
@click.option("--target", multiple=True, metavar="Q", help="A quantity, such as advice or 'biomass[1995]'. Repeatable.")
@click.option(
    "--by", type=choice("observation", "index", "year"), help="Sum slopes, or delete, over whole series or years."
)
@click.option("--step", type=float, metavar="H", help="Also refit from -H to H along each target's direction.")
@common_options
def influence(**given: Any) -> None:
    """Which inputs drive the results."""
    perform("influence", given)
