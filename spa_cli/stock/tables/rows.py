"""Which rows of a table count: those that the config picks, of one stock and one unit, and each only once."""

import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from spa_cli.errors import InputError, suggest
from spa_cli.stock.config.fields import as_number
from spa_cli.stock.files import Cell, listing, quoted, spans
from spa_cli.stock.tables import vocabulary
from spa_cli.stock.tables.numerals import is_missing
from spa_cli.stock.tables.table import Table, folded
from spa_cli.stock.tables.vocabulary import is_total, kilograms, squashed, words

_RENAMING_KEYS = ("year", "age", "value", "length", "number", "weight_female", "weight_male", "maturity", "sex")
_LARGE_SHARE = 0.08


def _comparable(cell: str) -> Hashable:
    number = as_number(cell)
    return folded(unicodedata.normalize("NFKC", cell)).rstrip(".") if number is None else number


def picked(table: Table) -> Table:
    """The rows that `where` picks. They must be of one stock, unless the config itself lists several."""
    chosen = {table.named("where", name): wanted for name, wanted in table.spec.where.items()}
    for column, wanted in chosen.items():
        heading, cells = quoted(table.headings[column]), table.columns[column]
        held = {cell: _comparable(cell) for cell in dict.fromkeys(cells)}
        if absent := [value for value in wanted if _comparable(value) not in held.values()]:
            raise InputError(
                f"{table.label}: no row has {quoted(absent[0])} in the column {heading}, which data.{table.role}.where "
                f"asks for. {suggest(absent[0], table.distinct(column))}"
            )
        if "" in held and "" not in wanted:
            blank = spans(line for line, cell in zip(table.lines, cells, strict=True) if not cell)
            table.note(f"rows with nothing under {heading} were not read (line {blank}). Fill in any that belong.")
        keep = set(map(_comparable, wanted))
        table = table.rows(row for row, cell in enumerate(cells) if held[cell] in keep)
    in_names = [table.named("index", name) for name in getattr(table.spec, "index", None) or ()]
    as_series = {folded(name) for name in (*table.reading.named, *(getattr(table.spec, "series", None) or ()))}
    for column, heading in enumerate(table.headings):
        if squashed(heading) not in vocabulary.STOCK or column in in_names or folded(heading) in as_series:
            continue
        if not table.is_label(column):
            continue
        if len(stocks := table.distinct(column)) > 1 and column not in chosen:
            raise InputError(
                f"{table.label} holds more than one stock: the column {quoted(heading)} has {listing(stocks)}. Pick "
                f"one with {_where(table, column, stocks[0])}, or list there all that make up this stock."
            )
        _check_same_stock(table, heading, stocks)
    return table


def _check_same_stock(table: Table, heading: str, stocks: list[str]) -> None:
    label, earlier = table.reading.stocks.setdefault(squashed(heading), (table.label, stocks))
    if set(map(_comparable, stocks)).isdisjoint(map(_comparable, earlier)):
        table.suspect(
            f"the column {quoted(heading)} has {listing(stocks)}, but the rows read from {Path(label).name} have "
            f"{listing(earlier)}. Give the tables of one stock, and name it alike in them.",
            [Cell(np.nan)],
        )


def _where(table: Table, column: int, values: str | list[str]) -> str:
    where = {key: own for key, own in table.spec.where.items() if not _names(key, table.headings[column])}
    return table.setting(where=where | {table.headings[column]: values})


def _names(key: str, heading: str) -> bool:
    return squashed(key) == squashed(heading)


def is_picked_by(table: Table, column: int) -> bool:
    return any(_names(key, table.headings[column]) for key in table.spec.where)


def renamed(table: Table) -> Table:
    """With the meanings that the config gives to columns. One that bore such a name itself loses it."""
    names, spec = list(table.names), table.spec
    keys = [*_RENAMING_KEYS, "sample_size", *(["series"] if table.role == "compositions" else [])]
    columns = {key: table.named(key, written) for key in keys if (written := getattr(spec, key, None))}
    names = [f"other_{name}" if name in columns else name for name in names]
    for key, column in columns.items():
        names[column] = key
    table = replace(table, names=names)
    ledger = table.reading.columns.setdefault(table.label, {})
    ledger |= {heading: None for column, heading in enumerate(table.headings) if is_picked_by(table, column)}
    return table


def with_values(table: Table, columns: Sequence[int]) -> Table:
    """Without the rows that have neither a year nor a value, as where a longer series stands beside this one."""
    years = table.columns[table.column("year")]
    if not any(map(is_missing, dict.fromkeys(years))):
        return table
    own = [years, *(table.columns[column] for column in columns)]
    keep = [row for row in range(len(years)) if not all(is_missing(cells[row]) for cells in own)]
    return table.rows(keep) if keep else table


def check_units(table: Table, years: np.ndarray, columns: Sequence[int], series: Sequence[str] | None = None) -> None:
    """A column of units must have one value for each series."""
    own = {squashed(table.headings[column]) + ending for column in columns for ending in ("unit", "units")}
    for column, heading in enumerate(table.headings):
        if squashed(heading) not in vocabulary.UNIT | own or not table.is_text(column):
            continue
        found: dict[str | None, dict[object, tuple[str, list[int]]]] = {}
        for row, cell in enumerate(table.columns[column]):
            if not is_missing(cell) and years[row] in table.reading.years:
                units = found.setdefault(series[row] if series else None, {})
                units.setdefault(kilograms(cell) or words(cell), (cell, []))[1].append(years[row])
        for name, units in found.items():
            if len(units) < 2:
                continue
            each = listing(f"{quoted(unit)} in {spans(when)}" for unit, when in units.values())
            problem = f"the column {quoted(heading)} gives {name or 'the values'} more than one unit: {each}."
            remedy = "Convert the values to one unit, and correct that column to match."
            if all(isinstance(size, float | int) for size in units) and not series:
                raise InputError(f"{table.label}: {problem} {remedy}")
            fewest = min((when for _, when in units.values()), key=len)
            table.suspect(f"{problem} {remedy}", [Cell(np.nan, year, series=name) for year in fewest])


def _dividers(table: Table, keys: Sequence[Hashable], used: Iterable[int | None]) -> list[int]:
    """The fewest columns that tell apart the rows which share a key. None if no columns do."""

    def groups(columns: list[int]) -> int:
        return len(set(zip(keys, *(map(folded, table.columns[column]) for column in columns), strict=True)))

    spare = sorted(set(range(len(table.headings))).difference(used))
    spare = [column for column in spare if squashed(table.headings[column]) not in vocabulary.REMARK]
    chosen = [column for column in spare if table.is_label(column) or _is_part(table, column)]
    if groups(chosen) < len(keys):
        return []
    # A column that is not known to divide a total is the last to go, since it may be the reason not to add up.
    for column in sorted(chosen, key=lambda column: not _is_part(table, column) or is_picked_by(table, column)):
        if groups(fewer := [other for other in chosen if other != column]) == len(keys):
            chosen = fewer
    return chosen


def _is_part(table: Table, column: int) -> bool:
    return squashed(table.headings[column]) in vocabulary.PARTS or is_picked_by(table, column)


def refuse_repeats(table: Table, keys: Sequence[Hashable], what: str, used: Iterable[int | None] = ()) -> None:
    """Stops at a key that two rows share, with a remedy that loses neither. `used` are the columns being read."""
    if len(set(keys)) == len(keys):
        return
    first: dict[Hashable, int] = {}
    row = next(row for row, key in enumerate(keys) if first.setdefault(key, row) != row)
    key, used = keys[row], list(used)
    earlier = first[key]
    shown = ", ".join(map(str, key)) if isinstance(key, tuple) else key
    problem = f"{what} {shown} is also on line {table.lines[earlier]}."
    if all(cells[row] == cells[earlier] for cells in table.columns):
        raise table.error(row, None, f"{problem} The two rows are the same, so keep one.")
    if not (dividers := _dividers(table, keys, used or range(len(table.headings)))):
        remedies = {"indices": "If they belong to different series, give each its own name."}
        remedy = remedies.get(table.role, "If they are parts of one total, add them up." if _adds_up(table) else "")
        raise table.error(row, None, f"{problem} Check both rows for a slip. {remedy}".strip())
    column = next((column for column in dividers if not _is_part(table, column)), dividers[0])
    heading, values = table.headings[column], table.distinct(column)
    remedy = f"Pick one with {_where(table, column, values[0])}"
    if table.role == "indices":
        names = [
            table.headings[other] for other in used if other is not None and table.names[other] in vocabulary.SERIES
        ]
        remedy = f"Make a series of each with {table.setting(index=[*names[:1], heading])}. Or: {remedy}"
    elif squashed(heading) in vocabulary.UNIT:
        remedy = f"Convert the values to one unit. Only if the rows give the same thing twice: {remedy}"
    elif _adds_up(table):
        parts = [value for value in values if not is_total(value)]
        remedy = f"If they are parts of this stock's total, sum them with {_where(table, column, parts)}. Or: {remedy}"
    raise table.error(
        row, None, f"{problem} The rows differ in the column {quoted(heading)}: {listing(values)}. {remedy}."
    )


def _adds_up(table: Table) -> bool:
    return table.role in ("catch", "effort", "catch_at_age", "catch_at_length", "age_length_key")


def part_labels(table: Table, keys: Sequence[Hashable], used: Sequence[int | None]) -> list[str]:
    """The fleet, or the like, of each of the rows that `totals` sums."""
    columns = [table.columns[column] for column in _dividers(table, keys, used)]
    return [" ".join(cells) for cells in zip(*columns, strict=True)]


def totals(
    table: Table, keys: Sequence[Hashable], values: np.ndarray, what: str, used: Sequence[int | None]
) -> tuple[list[int], np.ndarray]:
    """The first row of each key, and its values: summed over fleets and the like, or over what `where` lists.

    A key is a year, or a tuple that begins with one.
    """
    if len(set(keys)) == len(keys):
        return list(range(len(keys))), values
    dividers = _dividers(table, keys, used)
    # Fleets measure their effort in units of their own.
    known = is_picked_by if table.role == "effort" else _is_part
    if not (_adds_up(table) and dividers and all(known(table, column) for column in dividers)):
        refuse_repeats(table, keys, what, used)
    labels = part_labels(table, keys, used)
    names = {folded(label): label for label in reversed(labels)}
    part_of = {name: part for part, name in enumerate(dict.fromkeys(map(folded, labels)))}
    first = {key: row for row, key in reversed(list(enumerate(keys)))}
    rows = sorted(first.values())
    place = {keys[row]: position for position, row in enumerate(rows)}
    if len(part_of) * len(rows) * values.shape[1] > 20_000_000:
        raise InputError(f"{table.label} has too many parts to add up. Give one row for each year.")
    parts = np.zeros((len(part_of), len(rows), values.shape[1]))
    parts[[part_of[folded(label)] for label in labels], [place[key] for key in keys]] = values
    shown = [names[name] for name in part_of]
    for column in dividers:
        if not is_picked_by(table, column):
            _refuse_a_total(table, column, parts if len(dividers) == 1 else None)
            if squashed(table.headings[column]) in vocabulary.SEASONS:
                table.reading.seasons[table.role] = table.headings[column]
    by = " and ".join(quoted(table.headings[column]) for column in dividers)
    table.note(f"the rows of each year are summed over {by}: {listing(shown)}.")
    table.account_for([*used, *dividers])
    years = np.array([key[0] if isinstance(key, tuple) else key for key in place])
    present = {(part_of[folded(label)], years[place[key]]) for label, key in zip(labels, keys, strict=True)}
    _check_absent_parts(table, parts, shown, years, present)
    return rows, summed(table, parts, shown, years)


def _check_absent_parts(
    table: Table, parts: np.ndarray, names: Sequence[str], years: np.ndarray, present: set[tuple[int, int]]
) -> None:
    """A small fleet may well have no row in a year without catch. A large one, or a quarter, is more likely lost."""
    listed, position = np.unique(years, return_inverse=True)
    amounts = np.array([np.bincount(position, np.nansum(part, axis=1)) for part in parts])
    large = amounts > _LARGE_SHARE * amounts.sum(axis=0)
    for part, name in enumerate(names):
        rows = np.flatnonzero([(part, year) in present for year in listed])
        ends = [*rows[1:], len(listed)]
        lost = [
            year
            for before, after in zip(rows, ends, strict=True)
            if large[part, before] and (large[part, after] if after < len(listed) else after - before == 2)
            for year in listed[before + 1 : after].tolist()
        ]
        table.suspect(
            f"{quoted(name)} has no row in {{cells}}, so the sum may be too low. Add it, with 0 if there was none.",
            [Cell(np.nan, year) for year in lost],
        )


def _refuse_a_total(table: Table, column: int, parts: np.ndarray | None) -> None:
    values = table.distinct(column)
    whole = [value for value in values if is_total(value)]
    if not whole and parts is not None and len(parts) == len(values) > 2:
        half = np.nansum(parts, axis=0) / 2
        whole = [value for value, part in zip(values, parts, strict=True) if np.allclose(part, half, rtol=0.01)]
    if whole:
        raise InputError(
            f"{table.label}: the column {quoted(table.headings[column])} has {listing(values)}, and "
            f"{quoted(whole[0])} seems to be the total of the others. Say which rows to sum, as in "
            f"{_where(table, column, [value for value in values if value not in whole] or values)}."
        )


def summed(table: Table, parts: np.ndarray, names: Sequence[str], years: np.ndarray) -> np.ndarray:
    """The sum over the first axis of parts, rows and columns. It is missing only where no part has a value."""
    blank = np.isnan(parts)
    unknown = blank.any(axis=0) & ~(parts > 0).any(axis=0)
    largest = np.nansum(parts, axis=(1, 2)).argmax()
    for position, name in enumerate(names):
        if not (gaps := (blank[position] & ~unknown).any(axis=1)).any():
            continue
        known = years[(parts[position] > 0).any(axis=1)]
        within = (years > known.min(initial=9999)) & ((years < known.max(initial=0)) | (position == largest))
        table.note(f"{quoted(name)} has no value in {spans(years[gaps])}, and counts as 0 in the sum.")
        table.suspect(
            f"{quoted(name)} has a gap in {{cells}}, so the sum may be too low. Fill it in, with 0 if there was none.",
            [Cell(np.nan, year) for year in np.unique(years[gaps & within]).tolist()],
        )
    return np.where(unknown, np.nan, np.nansum(parts, axis=0))


def refuse_mixed_headings(table: Table, columns: Sequence[int]) -> None:
    """Columns that are summed must be different ones, and in the same unit."""
    table.refuse_mixed_units(columns, "columns to sum")
    if len(set(columns)) < len(columns):
        headings = listing(quoted(table.headings[column]) for column in columns)
        raise InputError(f"{table.label}: the columns to sum, {headings}, repeat. List each once.")
