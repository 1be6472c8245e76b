"""Small commands for Makefiles, editors and shells."""

import json
import re
from pathlib import Path

import click
from click.shell_completion import get_completion_class

from spa_cli.cli.common import choice, flag, runs_option, set_option, shortened
from spa_cli.errors import InputError

WITHOUT_LISTS = "Rename it, or let each command decide with --if-changed, as spa's own Makefile does."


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
    if found := re.search(r"[\s:#=$()\\;]", stem):
        raise InputError(f"{config}: make cannot take {found[0]!r} in the name of a variable. {WITHOUT_LISTS}")
    listed = " ".join(_for_make(shortened(path).as_posix()) for path in paths)
    click.echo(f"name.{stem} := {_for_make(name)}")
    click.echo(f"inputs.{stem} := {listed}")
    click.echo(f"$(inputs.{stem}):")  # so that a file that has gone counts as changed


def _for_make(text: str) -> str:
    """No escape of the refused signs holds both in a target and in a prerequisite."""
    if found := re.search(r"[;%|\\\x00-\x1f]|^~|\)$", text):
        raise InputError(f"{text}: make cannot take the {found[0]!r} in this path. {WITHOUT_LISTS}")
    return re.sub(r"([ #:*?\[])", r"\\\1", text).replace("$", "$$")


@click.command()
@click.argument("configs", nargs=-1, required=True, type=click.Path(), metavar="CONFIG...")
@runs_option
def runs(configs: tuple[str, ...], runs: str | None) -> None:
    """List the run directory of each config, and refuse two configs that share one."""
    from spa_cli.cli.locate import runs_folder
    from spa_cli.models import load_config

    owners: dict[Path, str] = {}
    for config in configs:
        run = runs_folder(runs) / load_config(config).name
        if owners.setdefault(run, config) != config:
            raise InputError(f"{owners[run]} and {config} share the run directory {run}. Give each its own name.")
    click.echo("\n".join(map(str, owners)))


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
