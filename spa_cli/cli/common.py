"""The argument and options that the commands share. An option that is not given is None, so that a preset can apply."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def perform(command: str, given: dict[str, Any]) -> None:
    """Run the module of that name in `spa_cli.commands`. Only now is anything numerical imported."""
    from spa_cli.cli.perform import perform_command

    perform_command(command, given)


def shortened(path: Path) -> Path:
    """From the working directory, if it lies under that."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def flag(name: str, text: str) -> Decorator:
    return click.option(name, is_flag=True, default=None, help=text)


def choice(*values: str) -> click.Choice:
    return click.Choice(values, case_sensitive=False)


config_argument = click.argument("config", required=False, type=click.Path())
set_option = click.option(
    "--set", "overrides", multiple=True, metavar="KEY.PATH=VALUE", help="Override a config value. Repeatable."
)
runs_option = click.option(
    "--runs", type=click.Path(), metavar="DIR", help="The folder that holds the run directories. [default: runs]"
)
peels_option = click.option("--peels", type=int, help="The number of years to peel off, one by one. [default: 5]")


def common_options(command: Callable[..., Any]) -> Callable[..., Any]:
    options = [
        click.option("--out", type=click.Path(), metavar="DIR", help="The run directory. [default: runs/<name>]"),
        runs_option,
        set_option,
        click.option("--seed", type=int, help="Of the random numbers. [default: 1]"),
        click.option("--jobs", type=int, help="Worker processes for refits. [default: 1]"),
        click.option("--cluster", metavar="ADDRESS", help="Run the refits on the Dask scheduler at this address."),
        flag("--no-figures", "Write the tables alone."),
        flag("--quiet", "Print warnings and errors alone."),
        flag("--if-changed", "Do nothing if the results come from the same inputs, options and version."),
    ]
    for option in reversed(options):
        command = option(command)
    return command
