from typing import Any

import click

from spa_cli.cli.common import common_options, config_argument, perform


@click.command()
@config_argument
@common_options
def check(**given: Any) -> None:
    """Validate a config and its data, without a fit."""
    perform("check", given)
