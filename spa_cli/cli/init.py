import json
import shlex
from pathlib import Path

import click

from spa_cli.cli.common import choice
from spa_cli.errors import InputError


@click.command()
@click.argument("folder", metavar="[DIR]", default=".", type=click.Path(path_type=Path))
@click.option("--example", metavar="NAME", help="Copy a real stock, such as redfish, hake, cape-cod or perch.")
@click.option(
    "--model",
    type=choice("production", "state_space", "vpa", "separable", "age_structured"),
    help="The model to write templates for. [default: state_space]",
)
def init(folder: Path, example: str | None, model: str | None) -> None:
    """Write a commented config and its tables."""
    from spa_cli.stock.config.schema import json_schema
    from spa_cli.stock.examples import example_files, template_files

    if example and model:
        raise InputError("--example brings its own model. Give either --example or --model.")
    files = example_files(example) if example else template_files(model or "state_space")
    if not example:
        files["spa.schema.json"] = (json.dumps(json_schema(), indent=2) + "\n").encode()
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
