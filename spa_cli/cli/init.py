import json
import shlex
from pathlib import Path

import click
from click.shell_completion import CompletionItem

from spa_cli.cli.common import choice
from spa_cli.errors import InputError


class ModelChoice(click.ParamType):
    """The models are imported only when a name is checked or the help of this command is shown."""

    name = "model"

    @staticmethod
    def _choice() -> click.Choice:
        from spa_cli.models import MODELS

        return choice(*MODELS)

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return self._choice().convert(value, param, ctx)

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str | None:
        return self._choice().get_metavar(param, ctx)

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> list[CompletionItem]:
        return self._choice().shell_complete(ctx, param, incomplete)


def _from_folder(source: Path, folder: Path, model: str | None) -> dict[str, bytes]:
    from spa_cli.models import declarations

    readers = {name: own.from_folder for name, own in declarations().items() if own.from_folder}
    if model and model not in readers:
        raise InputError(f"--from reads the folders of {' and '.join(readers)}, not of {model}. Leave out --model.")
    if not source.is_dir():
        raise InputError(f"--from {source}: there is no such folder. Name the one that holds the assessment's files.")
    return readers[model or next(iter(readers))](source, folder)


@click.command()
@click.argument("folder", metavar="[DIR]", default=".", type=click.Path(path_type=Path))
@click.option("--example", metavar="NAME", help="Copy a real stock, such as redfish, hake, cape-cod or perch.")
@click.option("--model", type=ModelChoice(), help="The model to write templates for.")
@click.option(
    "--from", "source", metavar="FOLDER", type=click.Path(path_type=Path), help="Write the config of a SAM folder."
)
def init(folder: Path, example: str | None, model: str | None, source: Path | None) -> None:
    """Write a commented config and its tables."""
    from spa_cli.models import FIRST_MODEL, config_schema, template_files
    from spa_cli.stock.examples import example_files

    if example and (model or source):
        raise InputError("--example brings its own model and data. Give it without --model and --from.")
    if example:
        files = example_files(example)
    else:
        files = _from_folder(source, folder, model) if source else template_files(model or FIRST_MODEL)
        files["spa.schema.json"] = (json.dumps(config_schema(), indent=2) + "\n").encode()
        files["stock.yaml"] = b"# yaml-language-server: $schema=spa.schema.json\n" + files["stock.yaml"]
    paths = {folder / name: content for name, content in files.items()}
    try:
        if taken := [str(path) for path, content in paths.items() if path.exists() and path.read_bytes() != content]:
            raise InputError(f"Nothing is written, as these exist already: {', '.join(taken)}. Name another directory.")
        for path, content in paths.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"Cannot write {error.filename or folder}: {error.strerror}. Name another directory."
        ) from None
    click.echo("\n".join(f"Wrote {path}" for path in paths))
    config = next(path for path in paths if path.suffix == ".yaml")
    click.echo(f"\nNext: spa {'fit' if example else 'check'} {shlex.quote(str(config))}")
