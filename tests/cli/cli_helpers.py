"""Running spa as a user does, in this process or in its own."""

import shlex
import sys
from pathlib import Path

from click.testing import CliRunner

from spa_cli.cli.main import spa as command

ROOT = Path(__file__).parents[2]
PROGRAM = [sys.executable, "-m", "spa_cli"]


def spa(line, code=0, figures=False):
    """The result of `spa <line>`, which must end with that exit code and no exception."""
    words = shlex.split(line)
    if not figures and words[0] not in ("init", "inputs", "runs", "schema", "completion"):
        words.append("--no-figures")
    result = CliRunner().invoke(command, words, catch_exceptions=False)
    assert result.exit_code == code, result.output
    assert "could not be drawn" not in result.stderr
    return result


def contents(folder, pattern="*"):
    """Every file under the folder, but for the manifests, which hold the time and the command line."""
    files = (path for path in Path(folder).rglob(pattern) if path.is_file() and path.name != "manifest.json")
    return {str(path.relative_to(folder)): path.read_bytes() for path in files if not path.name.startswith(".spa-")}


def append(path, text):
    Path(path).write_text(Path(path).read_text() + text)


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))
