"""A folder of results as a section: the terminal's account, the main figure, and the rest to fold away."""

import base64
import json
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from PIL import Image

from spa_cli.analyses.result import Result
from spa_cli.errors import InputError
from spa_cli.models import MODELS
from spa_cli.output.accounts import About, account_of
from spa_cli.output.report.guides import GUIDES
from spa_cli.output.run_directory import RunDirectory
from spa_cli.output.tables import read_csv
from spa_cli.output.words import number

MOST_OPEN_ROWS, MOST_ROWS, MOST_COLUMNS = 30, 100, 16
DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError, SyntaxError, NameError)
"""What a cut or edited file may raise. Pillow reports a broken PNG as a SyntaxError, and a query a lost column as a
NameError."""

Part: TypeAlias = str | pd.DataFrame


@dataclass
class Table:
    file: str
    columns: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    size: tuple[int, int]
    """Rows and columns of the whole table."""


def _word(value: object) -> str:
    return {True: "yes", False: "no"}[value] if isinstance(value, bool) else number(value)


def grid(table: pd.DataFrame, file: str = "", most_rows: int = MOST_OPEN_ROWS) -> Table:
    filled = table.dropna(axis=1, how="all") if len(table) else table
    shown = filled.iloc[:most_rows, :MOST_COLUMNS]
    rows = [[number(value) if file else _word(value) for value in row] for row in shown.astype(object).to_numpy()]
    return Table(file, list(shown.columns), [kind.kind in "fiu" for kind in shown.dtypes], rows, filled.shape)


def _is_heading(part: Part) -> bool:
    return isinstance(part, str) and part.endswith(":")


def _is_item(part: Part | None) -> bool:
    return isinstance(part, str) and part.startswith("  ")


@dataclass
class Section:
    folder: str
    title: str
    guide: str
    about: About
    result: Result = field(default_factory=lambda: Result({}))
    command: str = ""
    stale: bool = False
    input_notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    account: list[Part] = field(default_factory=list)
    figures: dict[str, str] = field(default_factory=dict)
    """The PNG files in base64, the main one first."""

    @property
    def is_current(self) -> bool:
        """Whether it is whole, and comes from the report's fit."""
        return not (self.stale or self.problems)

    @property
    def summary(self) -> dict[str, str]:
        values = ((key, x) for key, x in self.result.summary.items() if x not in (None, [], {}))
        return {key: json.dumps(x) if isinstance(x, list | dict) else number(x) for key, x in values}

    @property
    def tables(self) -> list[Table]:
        """All but the checks of a fit, which have a section of their own."""
        files = {f"{self.folder}/{name}.csv": table for name, table in self.result.tables.items() if len(table)}
        return [grid(table, file, MOST_ROWS) for file, table in files.items() if file != "fit/checks.csv"]

    def leave_out(self, said: Iterable[Part]) -> None:
        """Shorten the account and the notes by what the page says elsewhere."""
        parts = list(said)
        texts = {part.strip() for part in parts if isinstance(part, str)}
        frames = [part for part in parts if not isinstance(part, str)]
        kept: list[Part] = []
        for part, following in zip_longest(self.account, self.account[1:]):
            if not (part.strip() in texts if isinstance(part, str) else any(map(part.equals, frames))):
                kept.append(part)
            elif _is_item(part) and not _is_item(following) and kept and _is_heading(kept[-1]):
                kept.pop()
        self.account = kept
        self.result.notes = [note for note in self.result.notes if note not in texts]
        self.input_notes = [note for note in self.input_notes if note not in texts]


def _add_file(section: Section, path: Path) -> None:
    if path.suffix == ".csv":
        section.result.tables[path.stem] = read_csv(path)
    elif path.suffix == ".png":
        with Image.open(path, formats=["PNG"]) as image:
            image.verify()
        section.figures[path.name] = base64.b64encode(path.read_bytes()).decode()
    elif path.name == "summary.json":
        section.result.summary = {**json.loads(path.read_bytes())}


def _about(run: RunDirectory, folder: str, manifest: dict[str, Any]) -> About:
    """A manifest of the first release has no labels, and that of a comparison no config."""
    if "config" not in manifest:
        return About(folder, str(run.path / folder))
    config = manifest["config"]
    if not (labels := manifest.get("labels")):
        kind = MODELS[config["model"]["type"]]
        names = [*getattr(kind, "key_quantities", ()), "MSY", "Bmsy", "Hmsy", kind.size_name, "B_Bmsy", "H_Hmsy"]
        labels = {"size_name": kind.size_name, "key_quantities": dict.fromkeys(names)}
    known = config["title"], config["model"]["type"], config["units"], labels["size_name"]
    return About(folder, str(run.path / folder), *known, tuple(labels["key_quantities"]))


def read_section(run: RunDirectory, folder: str) -> Section:
    """File by file, so that one that is damaged does not hide the others."""
    section = Section(folder, *GUIDES[folder], About(folder, folder))
    try:
        manifest = run.manifest(folder) or {}
        names = [name for name in manifest["files"] if Path(name).name == name]
        section.command, section.about = shlex.join(manifest["command_line"]), _about(run, folder, manifest)
        section.input_notes = list(map(str, manifest.get("input_notes", [])))
        section.result.notes = list(dict.fromkeys(map(str, manifest["notes"])))
        section.stale = run.is_stale(folder)
    except InputError as error:
        section.problems.append(str(error))
        return section
    except DAMAGE:
        remedy = "Move the folder, and run its command again."
        section.problems.append(f"{folder}/manifest.json is missing or damaged. {remedy}")
        return section
    for name in names:
        try:
            _add_file(section, run.path / folder / name)
        except DAMAGE:
            section.problems.append(f"{folder}/{name} is missing or damaged. Run its command again.")
    try:
        section.account = account_of(section.result, section.about)
    except DAMAGE:
        if not section.problems:
            section.problems.append(f"The tables of {folder} lack what its account needs. Run its command again.")
    return section


def blocks(parts: Iterable[Part]) -> list[tuple[str, Any]]:
    """An account as a page sets it: a run of sentences is a paragraph, and a run of items a list."""
    found: list[tuple[str, Any]] = []
    for part in parts:
        if not isinstance(part, str):
            found += [("table", grid(part))] if len(part) else []
            continue
        kind = "list" if _is_item(part) else "paragraph"
        if not (found and found[-1][0] == kind and (kind == "list" or found[-1][1][-1].endswith("."))):
            found.append((kind, []))
        found[-1][1].append(part.strip())
    return found
