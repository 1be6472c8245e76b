from typing import Any

import click

from spa_cli.cli.common import common_options, config_argument, peels_option, perform


@click.command()
@config_argument
@peels_option
@common_options
def hindcast(**given: Any) -> None:
    """Prediction skill: each peel's forecast of each index."""
    perform("hindcast", given)
