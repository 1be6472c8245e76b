"""What the rows of an index table share, whatever its layout: a year, a time of year, and perhaps an age."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spa_cli.stock import limits
from spa_cli.stock.files import listing, quoted
from spa_cli.stock.tables.dates import times
from spa_cli.stock.tables.observed import NO_AGE, Observed
from spa_cli.stock.tables.rows import refuse_repeats
from spa_cli.stock.tables.table import Table, is_plus_group


@dataclass(frozen=True)
class IndexRows:
    table: Table
    years: np.ndarray
    fractions: np.ndarray
    ages: np.ndarray
    plus_ages: np.ndarray
    """The age of each row that is marked as a plus group, and infinity for the others."""

    @classmethod
    def of(cls, table: Table) -> "IndexRows":
        years, fractions = times(table)
        ages, plus = np.full(len(years), NO_AGE), np.full(len(years), np.inf)
        if (column := table.find("age")) is not None:
            ages = table.whole_numbers(column, limits.OLDEST_AGE, blank=NO_AGE)
            plus = np.where(list(map(is_plus_group, table.columns[column])), ages, np.inf)
        return cls(table, years, fractions, ages, plus)

    @property
    def key_columns(self) -> list[int | None]:
        return [self.table.column("year"), self.table.find("age")]

    def refuse_repeats(self, rows: np.ndarray, names: Sequence[str] | None, used: Sequence[int]) -> None:
        """Stops if two of these rows are the same observation."""
        parts = [*([] if names is None else [[names[row] for row in rows]]), self.years[rows].tolist()]
        keys = [
            key[:-1] if key[-1] == NO_AGE else (*key[:-1], f"age {key[-1]}")
            for key in zip(*parts, self.ages[rows].tolist(), strict=True)
        ]
        if len(set(keys)) == len(keys):
            return
        if len(set(zip(keys, self.fractions[rows].tolist(), strict=True))) == len(keys):
            row = next(row for position, row in enumerate(rows) if keys.index(keys[position]) < position)
            raise self.table.error(
                row,
                self.table.column("year"),
                f"a series is observed more than once in {self.years[row]}. "
                "Make each time of year a series of its own, in its own column or under its own name.",
            )
        what = "the year" if names is None else "the observation"
        refuse_repeats(self.table.rows(rows), keys, what, [*self.key_columns, *used])

    def observed(self, name: str, rows: np.ndarray, values: np.ndarray) -> Observed:
        """One series from some rows, and the values of those rows."""
        unknown, plus = np.full(len(rows), np.nan), self.plus_ages[rows].min(initial=np.inf)
        timing = self.timing(name, rows[values > 0])
        return Observed(name, self.years[rows], self.ages[rows], values, unknown, timing, plus)

    def timing(self, name: str, rows: np.ndarray) -> tuple[float, float] | None:
        """The mean fraction of these rows' years, if they have fractions."""
        fractions = self.fractions[rows]
        if not fractions.any():
            if self.fractions.any() and len(rows):
                self.table.note(
                    f"{quoted(name)} has whole years among decimal ones, so its dates give it no timing. If they mean "
                    f"1 January, set indices.{name}.timing: 0."
                )
            return None
        mean = round(float(fractions.mean()), 6)
        spread = f", the mean of {listing(map('{:.3g}'.format, np.unique(fractions)), 6)}" if np.ptp(fractions) else ""
        self.table.note(f"the dates of {quoted(name)} give it the timing {mean:g}{spread}.")
        return mean, mean
