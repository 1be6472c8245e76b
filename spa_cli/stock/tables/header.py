"""The one reader of tables: it finds the format, the delimiter and the header, and squares the rows."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import islice

from spa_cli.errors import InputError
from spa_cli.stock.config.data import BY_AGE_KEYS, TableName, TableSpec, split_sheet
from spa_cli.stock.files import Reading, listing, quoted, spans
from spa_cli.stock.formats import foreign
from spa_cli.stock.tables import vocabulary
from spa_cli.stock.tables.across import turned, year_columns
from spa_cli.stock.tables.dates import is_year, parse_time
from spa_cli.stock.tables.numerals import is_missing, is_number
from spa_cli.stock.tables.rows import picked, renamed
from spa_cli.stock.tables.table import Table, age_of_heading, setting, standard_name
from spa_cli.stock.tables.text_rows import DELIMITERS, Row, bounded, bounded_text, sheet_rows, text_rows

_HEADER_WITHIN = 100
_HEADER_CHARACTERS = 300_000
_ROW_NAME_HEADINGS = ("", "unnamed: 0", "...1")
_COLUMNS = {
    "catch": "the columns year, catch",
    "effort": "the columns year, effort",
    "indices": "the columns year, index, value; or year and a column for each series",
    "catch_at_length": "the columns year, length, number",
    "age_length_key": "the columns year, length, age, number",
    "biology": "the columns age, weight_female, weight_male, maturity",
    "compositions": "the columns series, year, sex, sample_size and one for each age",
}
Finder = Callable[[list[Row]], int | None]
"""Gives the position of the header among the rows."""


@dataclass(frozen=True)
class Source:
    """An opened table: its text or, for a workbook, its rows."""

    label: str
    text: str = ""
    rows: list[Row] | None = None
    spec: TableSpec = TableSpec(path="")
    role: str = ""
    """The data key that names it."""

    def is_not_a_table(self, kind: str) -> InputError:
        columns = _COLUMNS.get(self.role, "the column year and one for each age")
        return InputError(
            f"{self.label} is {kind}, not a table with a header. Save its figures as a CSV table with {columns}, "
            f"and name that under data.{self.role}."
        )


def open_source(name: TableName, reading: Reading, role: str = "") -> Source:
    path, sheet = split_sheet(str(name))
    source = Source(str(path), spec=TableSpec(path=name) if isinstance(name, str) else name, role=role)
    content = reading.content(path)
    if content.startswith(b"PK\x03\x04"):
        sheet, rows = sheet_rows(content, path, sheet)
        return replace(source, label=f"{path}#{sheet}", rows=rows)
    if sheet or content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is not an xlsx workbook, or has a password. Save it as plain xlsx or as CSV.")
    if kind := foreign.binary_kind(content):
        raise source.is_not_a_table(kind)
    return replace(source, text=bounded_text(reading.decode(content, path), str(path)))


def read_table(name: TableName, reading: Reading, role: str, key: str = "year") -> Table:
    return parse_table(open_source(name, reading, role), reading, key)


def parse_table(source: Source, reading: Reading, key: str = "year") -> Table:
    """The rows that the config picks of the table whose header holds the column `key`, or has the years across."""
    try:
        table, header_line, across = _parse(source, reading, key)
    except InputError:
        if kind := foreign.text_kind(source.text):
            raise source.is_not_a_table(kind) from None
        raise
    table = picked(table)
    return renamed(turned(table, header_line) if across else table)


def _parse(source: Source, reading: Reading, key: str) -> tuple[Table, int, bool]:
    written = getattr(source.spec, key, None)
    finders: list[Finder] = [lambda rows: _header_position(rows, standard_name(written or key))]
    if key == "year" and not written:
        finders += [_across_position, lambda rows: _other_name_position(rows)[0]]
    for find in finders:
        delimiter, rows = (None, source.rows) if source.rows is not None else _split(source, find)
        if (start := find(rows)) is not None:
            break
    else:
        raise _no_header(source, reading, written or key)
    (header_line, headings), body = rows[start], rows[start + 1 :]
    skipped, headings = [line for line, _ in rows[:start]], list(headings)
    name = standard_name(written or key)
    if find is finders[-1] and len(finders) > 1:
        name = standard_name(_other_name_position(rows)[1])
    across = key == "year" and _runs_across(headings, body, name)
    key_first = standard_name(headings[0]) == name
    remarks = {line for line, cells in body if cells[0].startswith("#") and (key_first or not any(cells[1:]))}
    body = [row for row in body if row[0] not in remarks]
    units = body.pop(0) if body and not across and _is_units_row(body[0][1]) else None
    if not body:
        raise InputError(f"{source.label} has a header but no rows. Fill it in.")
    if not across:
        headings = _with_row_names(headings, body, name)
    elif not headings[0] or all(len(cells) == len(headings) + 1 and cells[-1] for _, cells in body):
        headings = [key, *headings[not headings[0] :]]
    table = replace(_square(source.label, headings, body, delimiter, reading), role=source.role, spec=source.spec)
    if skipped := skipped + list(remarks):
        table.note(f"lines skipped as a title or remark: {spans(skipped)}.")
    if units:
        table.units = dict(zip(rows[start][1], units[1], strict=False))
        table.note(f"line {units[0]} was skipped as a row of units.")
    if name != key and not written and not across:
        column = table.column(name)
        table.names[column] = key
        table.note(f"the column {quoted(table.headings[column])} was read as the year.")
    return table, header_line, across


def _no_header(source: Source, reading: Reading, key: str) -> InputError:
    rows = source.rows or _split(source, lambda rows: 0 if rows else None)[1]
    found = f"begins with {listing(map(quoted, rows[0][1]), 8)}" if rows else "is empty"
    columns = zip(*(cells for _, cells in rows[:4]), strict=False) if len(rows) > 1 else ()
    heading = next((name for name, *cells in columns if name and not is_number(name) and _are_close(cells)), None)
    remedy = (
        f"Put the names above the columns: data.{source.role} needs {_COLUMNS.get(source.role, 'year and the ages')}"
    )
    if source.role in BY_AGE_KEYS:
        remedy += ". Values that hold for all years go in the config, as a list by age"
    if heading and source.role != "biology":
        remedy = f"Name the column of years: {setting(source.role, source.spec, reading, year=heading)}"
    return InputError(
        f"{source.label} has no header row with a column {quoted(key)} and its values' columns; it {found}. {remedy}."
    )


def _are_close(cells: list[str]) -> bool:
    """Whether these are years near each other, as values that merely have four digits are not."""
    years = [time.year for cell in cells if is_year(cell) and (time := parse_time(cell))]
    return len(years) == len(cells) and max(years) - min(years) <= 15


def _split(source: Source, find: Finder) -> tuple[str, list[Row]]:
    """The rows under the delimiter with the latest header (a title may look like one), and then the widest."""
    widths: dict[str, tuple[int, int]] = {}
    head = source.text[:_HEADER_CHARACTERS]
    for delimiter in DELIMITERS:
        if delimiter in head and (delimiter != " " or not widths):
            try:
                rows = list(islice(text_rows(head, delimiter, source.label), _HEADER_WITHIN))
            except InputError:
                continue
            if (start := find(rows)) is not None:
                widths[delimiter] = (rows[start][0], len(rows[start][1]))
    best = max(widths, key=widths.__getitem__, default=",")
    return best, bounded(text_rows(source.text, best, source.label), source.label)


def _header_position(rows: list[Row], key: str) -> int | None:
    """The last row that looks like the header before the first row of numbers, unless that is a row of units."""
    found = None
    for position, (_, cells) in enumerate(rows[:_HEADER_WITHIN]):
        filled = [cell for cell in cells if cell]
        named = len(filled) > 1 and any(len(cell) < 50 and standard_name(cell) == key for cell in filled)
        if named and is_number(cells[0]) and any(cell.startswith("#") for cell in cells):
            continue  # A value with a remark after it.
        under = found == position - 1 and len(cells) == len(rows[position - 1][1])
        if named and (found is None or not (cells[0].startswith("#") or (under and _is_units_row(cells)))):
            found = position
        elif found is not None and any(map(is_number, filled)):
            break
    if found is None and key == "year" and len(rows) > 1:
        # R writes a matrix with its years as row names, under an empty heading.
        first, *ages = rows[0][1]
        if not first and ages and None not in map(age_of_heading, ages) and _are_years([rows[1][1][0]]):
            return 0
    return found


def _is_units_row(cells: list[str]) -> bool:
    """One with no value, in which all cells are units or dashes, or some are and none is a heading that spa knows."""
    filled = [cell for cell in cells if not is_missing(cell) and vocabulary.squashed(cell) not in vocabulary.YEAR]
    words = [cell for cell in filled if cell not in ("1000", "'000")]
    if not words:
        return not filled
    units = [any(map(str.isalpha, cell)) and vocabulary.is_unit(cell) or cell == "%" for cell in words]
    others = [cell for cell, is_unit in zip(words, units, strict=True) if not is_unit]
    known = {"catch", "effort", "value", "age", "length", "number", "sex", *vocabulary.SERIES}
    return any(units) and not any(
        is_number(cell) or is_year(cell) or standard_name(cell) in known or vocabulary.is_index_name(cell)
        for cell in others
    )


def _across_position(rows: list[Row]) -> int | None:
    for position, (_, cells) in enumerate(rows[:_HEADER_WITHIN]):
        if year_columns(cells):
            return position
        if sum(map(is_number, cells)) > 1:
            break
    return None


def _runs_across(headings: list[str], body: list[Row], key: str) -> bool:
    """Series may be named by years too, but then the years also run down."""
    if not year_columns(headings):
        return False
    down = [column for column, heading in enumerate(headings) if standard_name(heading) == key]
    return not any(is_year(cells[column]) for _, cells in body[:3] for column in down if column < len(cells))


def _other_name_position(rows: list[Row]) -> tuple[int | None, str]:
    """The header with just one column of years under another of their usual names, and that name."""
    for position, (_, cells) in enumerate(rows[:_HEADER_WITHIN]):
        below = [row for _, row in rows[position + 1 : position + 3]]
        names = [
            cell
            for column, cell in enumerate(cells)
            if len(cell) < 50
            and vocabulary.squashed(cell) in vocabulary.YEAR
            and any(is_year(own) or re.fullmatch(r"\d\d[-/]\d\d", own) for row in below for own in row[column:][:1])
        ]
        if len(names) == 1 and len(cells) > 1:
            return _header_position(rows, standard_name(names[0])), names[0]
    return None, ""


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
