from typing import Any

import click

from spa_cli.cli.common import common_options, config_argument, perform


@click.command()
@config_argument
@click.option("--starts", type=int, help="[default: 50]")
@common_options
def jitter(**given: Any) -> None:
    """Refits from scattered starts: the optima found, and how often."""
    perform("jitter", given)
