"""An index table with a column for each series, among columns of other things."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock.config.data import ERROR_KEYS, IndexTable, names_a_file
from spa_cli.stock.files import Cell, listing, quoted
from spa_cli.stock.tables import vocabulary
from spa_cli.stock.tables.index_errors import in_percent, percent_refusal, with_errors
from spa_cli.stock.tables.index_rows import IndexRows
from spa_cli.stock.tables.not_indices import by_content, copies, decimal_years, is_date_text, left_out
from spa_cli.stock.tables.observed import Observed, check_names
from spa_cli.stock.tables.rows import check_units, is_picked_by, with_values
from spa_cli.stock.tables.table import Table, folded, plain_name
from spa_cli.stock.tables.values import numbers, sd_factors
from spa_cli.stock.tables.vocabulary import DATE, ERROR, Meaning, meanings, squashed

Errors = dict[tuple[int, str], int]
"""From a series' column and a kind of error to the column of those errors."""


def wide_series(table: Table, spec: IndexTable, catches: Mapping[int, float], taken: set[int]) -> list[Observed]:
    """The series among the columns that are not `taken`. Without any `catches`, it is a table of errors."""
    listed = [table.named("series", name) for name in spec.series or ()]
    table = with_values(table, listed) if listed else table
    rows = IndexRows.of(table)
    named = {folded(name) for name in table.reading.named}
    forced = listed or [column for column, heading in enumerate(table.headings) if folded(plain_name(heading)) in named]
    stated = _stated_errors(table, spec)
    spare = [
        column
        for column in range(len(table.headings))
        if column not in (*rows.key_columns, *taken, *(column for _, _, column in stated)) or column in forced
    ]
    found = _meanings(table, [column for column in spare if column not in rows.key_columns])
    if listed:
        series = sorted(set(listed))
    else:
        series = _screen(table, rows, [column for column in spare if column not in forced], forced, found, catches)
    names = [plain_name(table.headings[column]) for column in series]
    check_names(names, table.label)
    errors = _attached(table, series, {c: meaning for c, meaning in found.items() if c not in series}, stated)
    if not listed:
        rest = {column: meaning for column, meaning in found.items() if column not in (*series, *errors.values())}
        _note_left_out(table, rows, rest, names, by_age=bool(taken))
    table.account_for([*rows.key_columns, *series, *errors.values()])
    observed = _observed(table, rows, series, errors)
    if catches and not listed:
        _check_copies(table, [column for column in series if column not in forced], names)
    return observed


def _check_copies(table: Table, columns: list[int], names: list[str]) -> None:
    if len(columns) < 2:
        return
    values = {plain_name(table.headings[c]): own for c, own in zip(columns, numbers(table, columns).T, strict=True)}
    for name, source in copies(values):
        table.suspect(
            f"{quoted(name)} is only {quoted(source)} on another scale, as a limit, an error or a standardised copy "
            f"is, so the fit counts one series twice. Keep one, as in "
            f"{table.setting(series=[other for other in names if other != name])}.",
            [Cell(np.nan, series=name)],
        )


def _meanings(table: Table, columns: list[int]) -> dict[int, Meaning]:
    found = meanings(table.headings[column] for column in columns)
    return {column: found[table.headings[column]] for column in columns if table.headings[column] in found}


def _screen(
    table: Table,
    rows: IndexRows,
    columns: list[int],
    forced: list[int],
    found: dict[int, Meaning],
    catches: Mapping[int, float],
) -> list[int]:
    """The columns that can be indices. What the others hold is added to `found`."""
    read_already = [heading for heading, words in table.reading.columns.get(table.label, {}).items() if words is None]
    candidates = []
    for column in columns:
        heading = table.headings[column]
        if (
            (heading in read_already and catches)
            or squashed(heading) in vocabulary.REMARK
            or is_picked_by(table, column)
        ):
            if column in found and found[column].error != "sd_factor":
                del found[column]
        elif is_date_text(table, column):
            found[column] = Meaning(DATE)
        elif column in found:
            continue
        elif table.is_text(column):
            _refuse_labels(table, column, columns)
        elif squashed(heading) not in vocabulary.STOCK | vocabulary.PARTS or not table.is_label(column):
            candidates.append(column)
    values = dict(zip(candidates, numbers(table, candidates).T, strict=True)) if candidates else {}
    for column in candidates:
        if decimal_years(values[column], rows.years) is not None:
            found[column] = Meaning(DATE)
            del values[column]
    if catches and table.find("age") is None:
        order = np.argsort(rows.years, kind="stable")
        catch = np.array([catches.get(year, np.nan) for year in rows.years[order].tolist()])
        odd = dict(by_content({table.headings[column]: own[order] for column, own in values.items()}, catch))
        found |= {column: odd[table.headings[column]] for column in values if table.headings[column] in odd}
    series = [column for column in values if column not in found] + forced
    # A table's only column is its index, even if it is called N.
    doubtful = [column for column in columns if column in found and not found[column].certain]
    lone = [column for column in doubtful if found[column].role in (vocabulary.SAMPLE, vocabulary.OTHER)]
    return sorted(series or [column for column in doubtful if column in values] or lone[: len(lone) == 1])


def _refuse_labels(table: Table, column: int, columns: list[int]) -> None:
    """Words that change from row to row may mean that the rows are of different series."""
    heading, values = table.headings[column], table.distinct(column)
    if len(values) > 1 and not squashed(heading).endswith(tuple(vocabulary.UNIT)):
        others = [table.headings[other] for other in columns if not table.is_text(other)]
        others = [name for name in others if name not in meanings(others)] or ["COLUMN"]
        raise InputError(
            f"{table.label}: the column {quoted(heading)} holds the words {listing(map(quoted, values), 8)}. If they "
            f"name different series, write {table.setting(index=heading, value=others[0])}, as for a table of year, "
            f"index, value. If not, name the columns to fit: {table.setting(series=others)}."
        )


def _stated_errors(table: Table, spec: IndexTable) -> list[tuple[str | None, str, int]]:
    """The series, if one is named, the kind and the column of the errors that the config points to."""
    stated = []
    for kind in ERROR_KEYS:
        if (given := getattr(spec, kind)) and not names_a_file(given):
            pairs = given.items() if isinstance(given, dict) else [(None, given)]
            stated += [(series, kind, table.named(kind, heading)) for series, heading in pairs]
    return stated


def _attached(
    table: Table, series: list[int], found: dict[int, Meaning], stated: list[tuple[str | None, str, int]]
) -> Errors:
    errors: Errors = {}
    for name, kind, column in stated:
        errors |= {(own, kind): column for own in (series if name is None else [table.named(kind, name)])}
    told = {own for own, _ in errors}
    for column, meaning in found.items():
        if meaning.role is not ERROR or not meaning.error:
            continue
        owners = _owners(table, column, meaning, series, found)
        if meaning.error != "sd_factor":
            owners = [own for own in owners if own not in told and len(owners) == 1]
            told.update(owners)
        errors |= {(own, meaning.error): column for own in owners}
        heading = table.headings[column]
        if owners and not re.search(r"(^|[_ (])(cv|log_sd|sd_factor)\)?$", heading.lower()):
            owner = quoted(table.headings[owners[0]])
            table.note(f"{quoted(heading)} is left out as an index, and read as the {meaning.error} of {owner}.")
    return errors


def _owners(table: Table, column: int, meaning: Meaning, series: list[int], found: dict[int, Meaning]) -> list[int]:
    """The series that a column of errors may belong to: by its name, by its number, or by following it."""
    heading = table.headings[column]
    if meaning.owner:
        return [own for own in series if table.headings[own] == meaning.owner]
    if heading not in meanings([heading], strict=True):
        return []
    alike = [other for other, own in found.items() if own.error == meaning.error]
    if number := re.findall(r"\d+", heading):
        numbered = [own for own in series if re.findall(r"\d+", table.headings[own]) == number]
        if numbered or len(alike) > 1 and [own + 1 for own in series] != alike:
            return numbered
    if len(alike) > 1:
        return [column - 1] if [own + 1 for own in series] == alike else []
    return series if not number or len(series) == 1 else []


def _note_left_out(table: Table, rows: IndexRows, found: dict[int, Meaning], names: list[str], by_age: bool) -> None:
    for column, meaning in found.items():
        heading = table.headings[column]
        if meaning.error == "sd_factor" and not names:
            continue
        table.note(left_out(table, heading, meaning, names, by_age=by_age))
        table.account_for([column])
        if meaning.role is DATE and not table.is_text(column) and not is_date_text(table, column):
            _check_dates(table, rows, column, meaning.owner or (names[0] if len(names) == 1 else None), names)


def _check_dates(table: Table, rows: IndexRows, column: int, owner: str | None, names: list[str]) -> None:
    """Says what timing the dates imply, and suspects a series whose dates are not in the years of its rows."""
    try:
        dates = decimal_years(numbers(table, [column])[:, 0], rows.years)
    except InputError:
        return
    if dates is None:
        return
    heading, known = table.headings[column], dates > 1500
    if (fraction := float(np.mean(dates[known] % 1))) and owner:
        table.note(f"the dates in {quoted(heading)} are not used. They imply indices.{owner}.timing: {fraction:.3g}.")
    if (astray := known & (np.floor(dates) != rows.years)).sum() > known.sum() / 2 and table.spec.year is None:
        table.suspect(
            f"the dates in {quoted(heading)} are not in the years of their rows ({{cells}}). To date an index by them, "
            f"write {table.setting(year=heading, series=[owner] if owner else names)}; to keep the rows' years, "
            f"{table.setting(series=names)}.",
            map(Cell, [np.nan] * len(dates), rows.years[astray].tolist()),
        )


def _observed(table: Table, rows: IndexRows, series: list[int], errors: Errors) -> list[Observed]:
    every = np.arange(len(rows.years))
    # A column of words can be named only to switch it off.
    columns = [column for column in series if not _is_switched_off_text(table, column)]
    columns += sorted({column for (_, kind), column in errors.items() if kind != "sd_factor"} - set(columns))
    values = dict(zip(columns, numbers(table, columns).T, strict=True)) if columns else {}
    staggered = rows.fractions.any() and len(set(zip(rows.years, rows.ages, strict=True))) < len(every)
    if not staggered:
        rows.refuse_repeats(every, None, columns)
    check_units(table, rows.years, series)
    found = []
    for column in series:
        own = values.get(column, np.full(len(every), np.nan))
        # Series that are taken at different times of a year each have a row of their own in it.
        keep = np.flatnonzero(~np.isnan(own)) if staggered else every
        if staggered:
            rows.refuse_repeats(keep, None, columns)
        observed = rows.observed(plain_name(table.headings[column]), keep, own[keep])
        for kind in ERROR_KEYS:
            if (source := errors.get((column, kind))) is not None:
                heading = table.headings[source]
                if kind != "se" and table.reading.uses_errors and ("%" in heading or in_percent(values[source])):
                    raise percent_refusal(table.label, f"the column {quoted(heading)}")
                observed = with_errors(observed, kind, values[source][keep], table)
        if (source := errors.get((column, "sd_factor"))) is not None:
            observed = replace(observed, sd_factor=sd_factors(table, source)[keep])
        found.append(observed)
    return found


def _is_switched_off_text(table: Table, column: int) -> bool:
    return folded(table.headings[column]) in map(folded, table.reading.switched_off) and (
        table.is_text(column) or is_date_text(table, column)
    )
