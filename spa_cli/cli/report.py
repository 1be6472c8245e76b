from typing import Any

import click

from spa_cli.cli.common import common_options, config_argument


@click.command()
@config_argument
@common_options
def report(**given: Any) -> None:
    """One self-contained HTML page: the advice, and all that a run directory holds."""
    from spa_cli.cli.perform_report import perform_report

    perform_report(given)
