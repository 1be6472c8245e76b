"""The one reader of tables: it finds the format, the delimiter and the header, and squares the rows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from spa_cli.errors import InputError
from spa_cli.stock.config.data import split_sheet
from spa_cli.stock.files import Reading, listing, quoted, spans
from spa_cli.stock.tables.numerals import is_number
from spa_cli.stock.tables.table import Table, age_of_heading, standard_name
from spa_cli.stock.tables.text_rows import DELIMITERS, Row, bounded, bounded_text, sheet_rows, text_rows

_HEADER_WITHIN = 100
_HEADER_CHARACTERS = 300_000
_ROW_NAME_HEADINGS = ("", "unnamed: 0", "...1")


@dataclass(frozen=True)
class Source:
    """An opened table: its text or, for a workbook, its rows."""

    label: str
    text: str = ""
    rows: list[Row] | None = None


def open_source(name: str, reading: Reading) -> Source:
    path, sheet = split_sheet(name)
    content = reading.content(path)
    if content.startswith(b"PK\x03\x04"):
        sheet, rows = sheet_rows(content, path, sheet)
        return Source(f"{path}#{sheet}", rows=rows)
    if sheet or content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is not an xlsx workbook, or has a password. Save it as plain xlsx or as CSV.")
    return Source(str(path), bounded_text(reading.decode(content, path), str(path)))


def read_table(name: str, reading: Reading, key: str = "year") -> Table:
    return parse_table(open_source(name, reading), reading, key)


def parse_table(source: Source, reading: Reading, key: str = "year") -> Table:
    """The table whose header holds the column `key`."""
    delimiter, rows = (None, source.rows) if source.rows is not None else _split(source, key)
    start = _header_position(rows, key)
    if start is None:
        found = f"begins with {listing(map(quoted, rows[0][1]), 8)}" if rows else "is empty"
        raise InputError(
            f"{source.label} has no header row with a column {quoted(key)} and its values' columns; it {found}. "
            f"Put the names above the columns, with one row for each {key}."
        )
    headings, body = list(rows[start][1]), rows[start + 1 :]
    key_first = standard_name(headings[0]) == key
    remarks = {line for line, cells in body if cells[0].startswith("#") and (key_first or not any(cells[1:]))}
    body = [row for row in body if row[0] not in remarks]
    if not body:
        raise InputError(f"{source.label} has a header but no rows. Fill it in.")
    headings = _with_row_names(headings, body, key)
    table = _square(source.label, headings, body, delimiter, reading)
    if skipped := [line for line, _ in rows[:start]] + list(remarks):
        table.note(f"lines skipped as a title or remark: {spans(skipped)}.")
    return table


def _split(source: Source, key: str) -> tuple[str, list[Row]]:
    """The rows under the delimiter with the latest header (a title may look like one), and then the widest."""
    widths: dict[str, tuple[int, int]] = {}
    head = source.text[:_HEADER_CHARACTERS]
    for delimiter in DELIMITERS:
        if delimiter in head and (delimiter != " " or not widths):
            try:
                rows = list(islice(text_rows(head, delimiter, source.label), _HEADER_WITHIN))
            except InputError:
                continue
            if (start := _header_position(rows, key)) is not None:
                widths[delimiter] = (rows[start][0], len(rows[start][1]))
    best = max(widths, key=widths.__getitem__, default=",")
    return best, bounded(text_rows(source.text, best, source.label), source.label)


def _header_position(rows: list[Row], key: str) -> int | None:
    """The last row that looks like the header before the first row of numbers."""
    found = None
    for position, (_, cells) in enumerate(rows[:_HEADER_WITHIN]):
        filled = [cell for cell in cells if cell]
        named = len(filled) > 1 and any(len(cell) < 50 and standard_name(cell) == key for cell in filled)
        if named and (found is None or not cells[0].startswith("#")):
            found = position
        elif found is not None and any(map(is_number, filled)):
            break
    if found is None and key == "year" and len(rows) > 1:
        # R writes a matrix with its years as row names, under an empty heading.
        first, *ages = rows[0][1]
        if not first and ages and None not in map(age_of_heading, ages) and _are_years([rows[1][1][0]]):
            return 0
    return found


def _are_years(cells: Iterable[str]) -> bool:
    return all(re.fullmatch(r"[12]\d{3}", cell) for cell in cells)


def _with_row_names(headings: list[str], body: list[Row], key: str) -> list[str]:
    """Headings that account for a first column of row names, as R and pandas write it."""
    names = [standard_name(heading) for heading in headings]
    if key not in names:
        return [key, *headings[1:]]
    first = [cells[0] for _, cells in body]
    counts_rows = first in ([str(row + base) for row in range(len(body))] for base in (0, 1))
    if counts_rows and names[0] == "x":
        return ["", *headings[1:]]
    if all(len(cells) == len(headings) + 1 and cells[-1] for _, cells in body):
        shifted = [cells[names.index(key) + 1] for _, cells in body]
        if _are_years(shifted) and not _are_years(first) or (counts_rows and shifted == first):
            return ["", *headings]
    return headings


def _square(label: str, headings: list[str], body: list[Row], delimiter: str | None, reading: Reading) -> Table:
    """The named columns. A value under no heading is refused, since it is often half of a number."""
    row_names = headings[0].lower() in _ROW_NAME_HEADINGS
    named = [column for column, heading in enumerate(headings) if heading and (column or not row_names)]
    unnamed = [column for column, heading in enumerate(headings) if column and not heading]
    short = []
    narrowest = min(len(cells) for _, cells in body)
    for line, cells in body:
        stray = cells[len(headings) :] + [cells[column] for column in unnamed if column < len(cells)]
        if any(stray):
            raise InputError(
                f"{label}, line {line}: {quoted(next(filter(None, stray)))} stands under no heading. Name its column "
                "or remove it. If a number or name holds the delimiter, put double quotes round it."
            )
        if delimiter == "," and len(named) > 2 and len(cells) > max(narrowest, len(headings)):
            raise InputError(
                f"{label}, line {line}: there are more commas than in the header, so values may have slipped into the "
                "wrong columns. Remove the spare comma, or put double quotes round a number that holds one."
            )
        if len(cells) <= named[-1]:
            short.append(line)
            cells += [""] * (len(headings) - len(cells))
    if short and delimiter == " ":
        raise InputError(
            f"{label}, line {short[0]}: there are fewer values than headings. Write NA where one is missing."
        )
    columns = [[cells[column] for _, cells in body] for column in named]
    table = Table(
        label, [headings[column] for column in named], [*columns], [line for line, _ in body], delimiter, reading
    )
    if short and delimiter:
        table.note(f"lines with fewer cells than the header, whose last cells count as empty: {spans(short)}.")
    if row_names and any(cells[0] for _, cells in body):
        table.note("the first column has no heading, and was skipped as row names.")
    return table
