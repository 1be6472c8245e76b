"""Results go to standard output; progress, notes and warnings to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import zip_longest

import click
import pandas as pd
from tabulate import tabulate

from spa_cli.output.words import number

MOST_ROWS = 30


@dataclass(frozen=True)
class Terminal:
    quiet: bool = False
    warned: set[str] = field(default_factory=set)

    def say(self, text: str = "") -> None:
        if not self.quiet:
            click.echo(text)

    def inform(self, text: str) -> None:
        if not self.quiet:
            click.echo(text, err=True)

    def up_to_date(self, folder: object) -> None:
        self.inform(f"{folder} is up to date.")

    def warn(self, notes: Iterable[str]) -> None:
        for note in notes:
            if note not in self.warned:
                self.warned.add(note)
                click.echo(f"Note: {note}", err=True)

    def table(self, table: pd.DataFrame) -> None:
        shown = table.head(MOST_ROWS).astype(object)
        sides = ["right" if kind.kind in "fiu" else "left" for kind in table.dtypes]
        rows = [[number(value) for value in row] for row in shown.to_numpy()]
        self.say(tabulate(rows, list(table.columns), disable_numparse=True, colalign=sides if rows else None))
        if len(table) > MOST_ROWS:
            self.say(f"... and {len(table) - MOST_ROWS} more rows")

    def account(self, parts: list[str | pd.DataFrame]) -> None:
        """A blank line follows each table, and each run of sentences."""
        for part, following in zip_longest(parts, parts[1:]):
            if isinstance(part, str):
                self.say(part)
            else:
                self.table(part)
            if not (isinstance(part, str) and isinstance(following, str)):
                self.say()

    @contextmanager
    def progress(self, label: str, total: int) -> Iterator[Callable[[float], object]]:
        """A bar with the time left, on a terminal alone."""
        if self.quiet or not sys.stderr.isatty():
            yield lambda done: None
            return
        from tqdm import tqdm

        form = "{desc}: {percentage:3.0f}%|{bar}| {n:.0f}/{total} [{elapsed}, {remaining} left]"
        with tqdm(desc=label, total=total, leave=False, bar_format=form, smoothing=0) as bar:
            yield lambda done: bar.update(min(done, total - bar.n))
