"""A text file or a workbook's sheet as rows of text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from spa_cli.errors import InputError, suggest
from spa_cli.stock import limits
from spa_cli.stock.files import listing, quoted, tidy
from spa_cli.stock.tables.numerals import Result, Stored, is_number

DELIMITERS = (",", ";", "\t", "|", " ")
_LONGEST_LINE = 50 * limits.COLUMNS
Row = tuple[int, list[str]]
"""A line's number, and its cells without surrounding space."""


def text_rows(text: str, delimiter: str, label: str) -> Iterator[Row]:
    """The rows that are not empty. A space as the delimiter means any run of white space."""
    lines = (line.replace("\t", " ").strip() + "\n" for line in text.split("\n"))
    reader = csv.reader(lines if delimiter == " " else io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if (
                reader.line_num > line
                and any(delimiter in cell.partition("\n")[2] for cell in cells)
                or (reader.line_num > line + 10)
            ):
                raise csv.Error("a quotation mark opens here and takes in the lines below")
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{label}, line {line}: {error}. Close or remove stray quotation marks.") from None


def bounded_text(text: str, label: str) -> str:
    """The text without the empty rows that spreadsheets leave at the end, unless its lines are over the limits."""
    end = text.find("\n", len(text.rstrip(",; \t\n")))
    text = text if end < 0 else text[: end + 1]
    if text.count("\n") > limits.ROWS or max(map(len, text.split("\n"))) > _LONGEST_LINE:
        raise _too_large(label)
    return text


def bounded(rows: Iterator[Row], label: str) -> list[Row]:
    """All the rows, unless they are over the limits."""
    kept, width = [], 0
    for row in rows:
        kept.append(row)
        width = max(width, len(row[1]))
        if len(kept) > limits.ROWS or width > limits.COLUMNS or len(kept) * width > limits.CELLS:
            raise _too_large(label)
    return kept


def _too_large(label: str) -> InputError:
    return InputError(
        f"{label} is over the limit of {limits.ROWS} rows, {limits.COLUMNS} columns or {limits.CELLS} cells. "
        "Keep only the table itself in it."
    )


def sheet_rows(content: bytes, path: Path, sheet: str | None) -> tuple[str, list[Row]]:
    """The name and rows of a sheet. It need not be named if no other holds a table."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > limits.UNPACKED_WORKBOOK_BYTES:
                limit = limits.UNPACKED_WORKBOOK_BYTES / 1e6
                raise InputError(f"{path} unpacks to over the limit of {limit:g} MB. Save the table as CSV.")
            if "mimetype" in archive.namelist():
                raise InputError(f"{path} is an OpenDocument file, not an xlsx workbook. Save it as xlsx or CSV.")
            settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        with warnings.catch_warnings(action="ignore"):
            values = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
            name = _sheet_name(values, path, sheet)
            label = f"{path}#{name}"
            awaits = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))
            return name, bounded(_cells(values[name], formulas[name], label, awaits), label)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file.
        raise InputError(f"{path} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV.") from None


def _sheet_name(book: Any, path: Path, wanted: str | None) -> str:
    names = [sheet.title for sheet in book.worksheets]
    if wanted is None:
        tables = [name for name in names if _holds_numbers(book[name])] or names[:1]
        if len(tables) > 1:
            raise InputError(
                f"{path} has numbers on the sheets {listing(tables)}. Name one, as in {path.name}#{tables[0]}."
            )
        return tables[0]
    for name in names:
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    raise InputError(f"{path} has no sheet {quoted(wanted)}. {suggest(wanted, names)}")


def _holds_numbers(sheet: Any) -> bool:
    sheet.reset_dimensions()
    return any(sum(is_number(_text(value)) for value in row) > 1 for row in islice(sheet.values, 200))


def _cells(values: Any, formulas: Any, label: str, awaits_computing: bool) -> Iterator[Row]:
    # Some programs record a wrong size for a sheet, which would cut it short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    seen = 0
    for line, (row, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), start=1):
        seen += len(row) + 1
        if seen > limits.CELLS:
            raise _too_large(label)
        cells = [_text(cell.value) for cell in row]
        for position, (cell, source) in enumerate(zip(row, written, strict=True)):
            if cell.value is None and source.data_type == "f" and cell.data_type != "str":
                raise InputError(
                    f"{label}, cell {source.coordinate}: the formula has no stored result. "
                    "Open the workbook in a spreadsheet program and save it. If this is text, save the table as CSV."
                )
            if source.data_type == "f" and isinstance(cells[position], Stored):
                cells[position] = result = Result(cells[position])
                result.place, result.awaits_computing = source.coordinate, awaits_computing
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells


def _text(value: Any) -> str:
    if type(value) in (int, float) and abs(value) < 1e100:
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else tidy(str(value)).strip()
