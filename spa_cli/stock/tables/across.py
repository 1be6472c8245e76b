"""A table with its years across the columns, turned so that they run down."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spa_cli.stock.files import listing, quoted
from spa_cli.stock.tables import vocabulary
from spa_cli.stock.tables.dates import is_year, parse_time
from spa_cli.stock.tables.rows import is_picked_by
from spa_cli.stock.tables.table import Table
from spa_cli.stock.tables.vocabulary import squashed

_FEWEST_YEARS = 3
_VALUE_NAMES = {"catch": "catch", "effort": "effort", "catch_at_length": "number", "age_length_key": "number"}


def _year(heading: str) -> str:
    """R writes 2001 as X2001, and other programs as Y2001 or [2001]."""
    return heading.lstrip("XxYy[").rstrip("]")


def year_columns(headings: Sequence[str]) -> list[int]:
    """The headings that are a run of years, if nothing but labels stands before them."""
    columns = [column for column, heading in enumerate(headings) if len(heading) < 20 and is_year(_year(heading))]
    if len(columns) < _FEWEST_YEARS or any(parse_time(heading) for heading in headings[: columns[0]]):
        return []
    steps = np.diff([time.year for column in columns if (time := parse_time(_year(headings[column])))])
    return columns if abs(np.median(steps)) <= 5 and (np.sign(steps) == np.sign(steps[0])).mean() > 0.8 else []


def turned(table: Table, header_line: int) -> Table:
    """Each row becomes a column if one label names it. Otherwise each cell becomes a row, beside its labels."""
    columns = year_columns(table.headings)
    years = [_year(table.headings[column]) for column in columns]
    later = range(columns[-1] + 1, len(table.headings))
    labels = [*range(columns[0]), *(c for c in later if table.is_text(c) or table.names[c] in ("age", "length"))]
    table.note("the years run across the columns, and were read so.")
    if spare := [quoted(name) for column, name in enumerate(table.headings) if column not in (*labels, *columns)]:
        table.note(f"columns not read, as they are no years: {listing(spare)}.")
    naming = [
        column for column in labels if squashed(table.headings[column]) not in vocabulary.UNIT | vocabulary.REMARK
    ]
    varying = [column for column in naming if len(table.distinct(column)) > 1]
    corner = [column for column in naming if table.names[column] in ("year", "age", *vocabulary.SERIES[:3])]
    name = varying or corner[-1:] or (naming if table.role == "indices" else [])
    parts = table.role != "indices" and any(
        squashed(table.headings[column]) in vocabulary.PARTS or is_picked_by(table, column) for column in varying
    )
    mixed = table.role != "indices" and any(len(table.distinct(column)) > 1 for column in set(labels) - set(naming))
    if len(name) == 1 and not parts and not mixed and _VALUE_NAMES.get(table.role) != "number":
        rows = [[table.columns[column][row] for column in columns] for row in range(len(table.lines))]
        return replace(
            table,
            headings=["year", *table.texts(name[0])],
            columns=[years, *rows],
            lines=[header_line] * len(years),
            names=[],
            column_lines=[header_line, *table.lines],
        )
    headings = ["series" if table.names[column] == "year" else table.headings[column] for column in labels]
    cells: list[Sequence[str]] = [[cell for cell in table.columns[column] for _ in years] for column in labels]
    values = [table.columns[column][row] for row in range(len(table.lines)) for column in columns]
    return replace(
        table,
        headings=[*headings, "year", _VALUE_NAMES.get(table.role, "value")],
        columns=[*cells, years * len(table.lines), values],
        lines=[line for line in table.lines for _ in years],
        names=[],
    )
