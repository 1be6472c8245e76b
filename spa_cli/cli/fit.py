from typing import Any

import click

from spa_cli.cli.common import common_options, config_argument, perform


@click.command()
@config_argument
@common_options
def fit(**given: Any) -> None:
    """Estimates, standard errors, residuals and checks."""
    perform("fit", given)
