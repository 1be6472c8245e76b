from typing import Any

import click

from spa_cli.cli.common import common_options, config_argument, perform


@click.command()
@config_argument
@click.option("--draws", type=int, help="Draws to keep, from all chains together. [default: 4000]")
@click.option("--chains", type=int, help="[default: up to 40, as suits the model]")
@click.option(
    "--thin", type=int, help="Steps for each draw kept. [default: doubled until a third of the draws are effective]"
)
@common_options
def mcmc(**given: Any) -> None:
    """A sample from the posterior."""
    perform("mcmc", given)
