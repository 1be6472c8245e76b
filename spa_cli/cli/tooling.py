"""Small commands for Makefiles, editors and shells."""

import json

import click
from click.shell_completion import get_completion_class

from spa_cli.cli.common import choice, set_option


@click.command()
@click.argument("config", type=click.Path())
@set_option
def inputs(config: str, overrides: tuple[str, ...]) -> None:
    """List the configs and tables that a config reads."""
    from spa_cli.stock.load import input_files

    for path in input_files(config, overrides):
        click.echo(path)


@click.command()
def schema() -> None:
    """Print the JSON Schema of the config, for editors."""
    from spa_cli.stock.config import json_schema

    click.echo(json.dumps(json_schema(), indent=2))


@click.command()
@click.argument("shell", type=choice("bash", "zsh", "fish"))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the shell's completion script.

    For bash, add `eval "$(spa completion bash)"` to ~/.bashrc.
    """
    script = get_completion_class(shell)
    assert script is not None
    click.echo(script(context.find_root().command, {}, "spa", "_SPA_COMPLETE").source())
