from typing import Any

import click

from spa_cli.cli.common import common_options


@click.command()
@click.argument("configs", nargs=-1, type=click.Path(), metavar="A B ...")
@common_options
def compare(configs: tuple[str, ...], **given: Any) -> None:
    """Configs side by side: estimates, status, fit and sensitivity.

    Each of A B ... is a config, whose fit and influence results are taken from runs/<name>, or a run directory.
    The comparison goes to runs/compare, or to compare in --out.
    """
    from spa_cli.cli.perform import perform_comparison

    perform_comparison(configs, given)
