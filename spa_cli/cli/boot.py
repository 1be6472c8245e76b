from typing import Any

import click

from spa_cli.cli.common import choice, common_options, config_argument, perform


@click.command()
@config_argument
@click.option("--replicates", type=int, help="[default: 1000]")
@click.option(
    "--method", type=choice("residual", "parametric"), help="[default: parametric with random effects, else residual]"
)
@common_options
def boot(**given: Any) -> None:
    """Bootstrap intervals."""
    perform("boot", given)
