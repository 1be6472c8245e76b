from typing import Any

import click

from spa_cli.cli.common import choice, common_options, config_argument, flag, perform


@click.command()
@config_argument
@click.option("--replicates", type=int, help="[default: 200]")
@click.option(
    "--hold", type=choice("harvest", "catch"), help="Keep the fitted harvest rates, or the catches. [default: harvest]"
)
@flag("--data-only", "Write one simulated set of tables, with a config that fits them, and refit nothing.")
@common_options
def simulate(**given: Any) -> None:
    """Self-test on simulated data: bias and interval coverage.

    The truth is the fit, except for the parameters under `simulate: {values: {...}}` in the config.
    """
    perform("simulate", given)
