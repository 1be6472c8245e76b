"""What spa says of a result, on the terminal and in the report.

Each command has the module of its name here, with `account(result, about)`. That yields sentences and short tables,
in order. A sentence that starts with two spaces is an item of a list. The result may be new, or read back from its
files, also from those of an earlier release.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import import_module

import pandas as pd

from spa_cli.analyses.result import Result

Account = Iterator[str | pd.DataFrame]


@dataclass(frozen=True)
class About:
    """The labels of a result."""

    folder: str
    """Such as `fit` or `retro/influence`."""
    place: str
    """The folder's path, as the reader would write it."""
    title: str = ""
    model: str = ""
    units: dict[str, str] = field(default_factory=dict)
    size_name: str = "biomass"
    key_quantities: tuple[str, ...] = ()
    """The model's key quantities, its reference points, and its series."""

    def key_rows(self, table: pd.DataFrame) -> pd.DataFrame:
        rows = table.set_index("quantity")
        return rows.loc[[name for name in self.key_quantities if name in rows.index]].reset_index()


def account_of(result: Result, about: About) -> list[str | pd.DataFrame]:
    return list(import_module(f"{__name__}.{about.folder.partition('/')[0]}").account(result, about))
