"""Small commands for Makefiles, editors and shells."""

import json
import re
from pathlib import Path

import click
from click.shell_completion import get_completion_class

from spa_cli.cli.common import choice, flag, set_option, shortened
from spa_cli.errors import InputError


@click.command()
@click.argument("config", type=click.Path())
@set_option
@flag("--make", "As lines for a Makefile, which set name.STEM and inputs.STEM.")
def inputs(config: str, overrides: tuple[str, ...], make: bool | None) -> None:
    """List the configs and tables that a config reads."""
    from spa_cli.models import input_files, load_config

    paths = input_files(config, overrides)
    if not make:
        click.echo("\n".join(map(str, paths)))
        return
    stem, name = Path(config).stem, load_config(config, overrides).name
    if not re.fullmatch(r"[\w .+@-]+", name):
        raise InputError(f"{config}: name: make cannot take '{name}' as a folder. Use letters, digits, - and _.")
    click.echo(f"name.{stem} := {_for_make(name)}")
    click.echo(f"inputs.{stem} := {' '.join(_for_make(str(shortened(path))) for path in paths)}")
    click.echo(f"$(inputs.{stem}):")  # so that a file that has gone counts as changed


def _for_make(text: str) -> str:
    return re.sub(r"([ #:])", r"\\\1", text).replace("$", "$$")


@click.command()
def schema() -> None:
    """Print the JSON Schema of the config, for editors."""
    from spa_cli.models import config_schema

    click.echo(json.dumps(config_schema(), indent=2))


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
