"""The numbers in a table's columns: their decimal mark, the codes for missing, and results of formulas."""

import re
from collections.abc import Sequence

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock.files import Cell, counted, listing, quoted, spans
from spa_cli.stock.tables.numerals import OTHER_MARK, Result, parse_number, proof_of, two_ways
from spa_cli.stock.tables.table import Table

_STATE_THE_MARK = "Write the numbers without thousands separators, or set data.decimal to point or comma."


def numbers(table: Table, columns: Sequence[int]) -> np.ndarray:
    """These columns as a matrix, with NaN for what is missing. One decimal mark holds for them all."""
    mark = _decimal_mark(table, columns)
    parsed = [[parse_number(cell, mark) for cell in table.columns[column]] for column in columns]
    if table.codes:
        _blank_codes(table, columns, parsed)
    if any(None in cells for cells in parsed):
        table.refuse(
            np.array([[number is None for number in cells] for cells in parsed]).T,
            columns,
            f"is not a number with a decimal {'point' if mark == '.' else 'comma'}. "
            "Correct it or, if it means that the value is missing, empty the cell or list it under data.missing.",
        )
    values = np.array(parsed, dtype=float).T
    for position, column in enumerate(columns):
        _check_thousands(table, column, mark, values[:, position])
    if table.delimiter is None:
        _check_formulas(table, columns)
    return values


def amounts(table: Table, columns: Sequence[int], complete: bool = True) -> np.ndarray:
    """Numbers that cannot be negative nor, if `complete`, missing."""
    values = numbers(table, columns)
    remedy = "" if complete else " or, if it means that the value is missing, list it under data.missing"
    table.refuse(values < 0, columns, f"is negative. Correct it{remedy}.")
    table.refuse(np.isnan(values) & complete, columns, "gives no value. Fill it in, with 0 where there is none.")
    return values


def sd_factors(table: Table, column: int) -> np.ndarray:
    factors = amounts(table, [column], complete=False)[:, 0]
    table.refuse(factors == 0, [column], "is no factor for an sd. Give a positive number, or leave it empty for 1.")
    return np.nan_to_num(factors, nan=1.0)


def _blank_codes(table: Table, columns: Sequence[int], parsed: list[list[float | None]]) -> None:
    words = {code.casefold() for code in table.codes}
    codes = {parse_number(code) for code in table.codes} - {None}
    found = []
    for column, cells in zip(columns, parsed, strict=True):
        if table.names[column] == "length":
            continue
        texts = table.columns[column]
        rows = [row for row, x in enumerate(cells) if x in codes or (x is None and texts[row].casefold() in words)]
        for row in rows:
            cells[row] = np.nan
        if rows:
            found.append(f"{quoted(table.headings[column])} ({table.rows_named(rows)})")
    if found:
        table.note(f"a code for missing ({listing(table.codes)}) was read as an empty cell in {listing(found)}.")


def _check_formulas(table: Table, columns: Sequence[int]) -> None:
    remedy = "Open the workbook in a spreadsheet program, recalculate it and save it."
    for column in columns:
        results = [cell for cell in table.columns[column] if isinstance(cell, Result)]
        if not results or any(map(float, results)):
            continue
        places = listing((cell.place for cell in results), 8)
        if results[0].awaits_computing:
            raise InputError(
                f"{table.label}, cell {places}: the formula has no stored result, only the 0 that stands in for one "
                f"that was never computed. {remedy}"
            )
        table.suspect(
            f"every formula of {quoted(table.headings[column])} gives 0 (cell {places}), as if it was never computed. "
            f"{remedy} If the zeros are real, type them in.",
            [Cell(0.0)] * len(results),
        )


def _decimal_mark(table: Table, columns: Sequence[int]) -> str:
    cells = [cell for column in columns for cell in table.columns[column]]
    if table.delimiter == "," and "," not in "".join(cells):
        return "."
    point, comma = proof_of(".", cells), proof_of(",", cells)
    if point and comma:
        raise _error_at(table, comma, columns, f"implies decimal commas, but {quoted(point)} points. Use one kind.")
    if point or comma:
        return "." if point else ","
    if table.reading.decimal:
        return "." if table.reading.decimal == "point" else ","
    doubtful = [cell for cell in cells if two_ways(cell)]
    if not doubtful:
        return "."
    # Beside a bare 743, a 1,020 is in the thousands: a decimal format would give 743,000 or 1,02.
    beside_hundreds = any(len(cell) == 3 and cell.isdigit() for cell in cells)
    marks = {two_ways(cell) for cell in doubtful}
    usual = "," if table.delimiter == ";" else "."
    if marks == {usual} and not beside_hundreds:
        table.note(f"the {quoted(usual)} in numbers such as {doubtful[0]} was read as the decimal mark.")
        return usual
    if marks == {OTHER_MARK[usual]} and beside_hundreds and any(cell.endswith("0") for cell in doubtful):
        return usual
    raise _two_ways(table, doubtful[0], columns)


def _check_thousands(table: Table, column: int, mark: str, values: np.ndarray) -> None:
    """A lone 1,234 among small numbers is more likely a slip of the decimal mark than a thousand."""
    separator, cells = OTHER_MARK[mark], table.columns[column]
    if separator not in "".join(cells):
        return
    grouped = np.array([two_ways(cell) == separator for cell in cells])
    if grouped.any():
        example, others = cells[int(grouped.argmax())], values[~grouped & (values > 0)]
        stated = table.reading.decimal == ("point" if mark == "." else "comma")
        if not stated and len(others) > grouped.sum() and abs(values[grouped]).min() > 30 * others.max():
            raise _two_ways(table, example, [column])
        lines = spans(np.array(table.lines)[grouped])
        table.note(
            f"the {quoted(separator)} was read as a thousands separator in {counted(grouped.sum(), 'number')} such "
            f"as {example} (column {quoted(table.headings[column])}, lines {lines})."
        )


def _two_ways(table: Table, cell: str, columns: Sequence[int]) -> InputError:
    readings = f"{cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}"
    return _error_at(table, cell, columns, f"is ambiguous: it may mean {readings}. {_STATE_THE_MARK}")


def _error_at(table: Table, cell: str, columns: Sequence[int], problem: str) -> InputError:
    column = next(column for column in columns if cell in table.columns[column])
    return table.error(table.columns[column].index(cell), column, f"{quoted(cell)} {problem}")
