from typing import Any

import click

from spa_cli.cli.common import common_options, config_argument, perform


@click.command()
@config_argument
@click.option(
    "--quantity",
    multiple=True,
    metavar="Q",
    help="A parameter or derived quantity. Repeatable. [default: a few key ones]",
)
@common_options
def profile(**given: Any) -> None:
    """Likelihood profiles and their 95% intervals."""
    perform("profile", given)
