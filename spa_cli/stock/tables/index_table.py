"""The table of indices, in any of its layouts, as one record for each series."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spa_cli.errors import InputError, suggest
from spa_cli.stock.config.data import ERROR_KEYS, IndexTable, TableName, names_a_file
from spa_cli.stock.files import Cell, Reading, listing, quoted, spans
from spa_cli.stock.formats import lowestoft
from spa_cli.stock.tables import vocabulary
from spa_cli.stock.tables.header import open_source, parse_table
from spa_cli.stock.tables.index_by_age import age_series, columns_by_age
from spa_cli.stock.tables.index_errors import from_own_table, in_percent, percent_refusal, with_errors
from spa_cli.stock.tables.index_rows import IndexRows
from spa_cli.stock.tables.index_wide import wide_series
from spa_cli.stock.tables.not_indices import decimal_years, left_out
from spa_cli.stock.tables.observed import NO_AGE, Observed, check_names
from spa_cli.stock.tables.plausible import check_values
from spa_cli.stock.tables.plus_age import gather_index
from spa_cli.stock.tables.rows import check_units, is_picked_by
from spa_cli.stock.tables.table import Table, folded
from spa_cli.stock.tables.values import numbers, sd_factors
from spa_cli.stock.tables.vocabulary import DATE, Meaning, meanings

_MOST_ZEROS_NAMED = 40


def read_indices(name: TableName, catches: Mapping[int, float], reading: Reading) -> list[Observed]:
    """The series in the order of the table. The `catches` by year help to tell effort and landings from an index."""
    spec = name if isinstance(name, IndexTable) else IndexTable(path=str(name))
    source = open_source(spec, reading, "indices")
    if lowestoft.is_tuning(source):
        series = _listed(lowestoft.read_tuning(source, reading), spec, source.label)
    elif lowestoft.is_table(source):
        raise source.is_not_a_table("a Lowestoft (VPA suite) table by age, and no tuning file")
    else:
        series = _series(parse_table(source, reading), spec, catches)
    for kind in ERROR_KEYS:
        if names_a_file(path := getattr(spec, kind)):
            series = _with_error_table(series, spec, kind, path, reading)
    for observed in series:
        _check(observed, source.label, reading)
    _note_zeros_at_age(series, reading)
    return [gather_index(observed, reading) for observed in series]


def _series(table: Table, spec: IndexTable, catches: Mapping[int, float], errors: str | None = None) -> list[Observed]:
    """`errors` is their kind, if the table holds errors in place of the indices themselves."""
    naming = _naming_columns(table, spec)
    if by_age := columns_by_age(table, spec, naming):
        series = age_series(table, spec, naming, by_age)
        taken = {*naming, *by_age}
        if naming:
            return _listed(series, spec, table.label)
        series += [] if spec.series else _rest(table, spec, catches, taken)
        check_names([observed.name for observed in series], table.label)
        return series
    if series := _long(table, spec, naming, errors) if naming else wide_series(table, spec, catches, set()):
        return series
    notes = [note.partition(": ")[2] for note in table.reading.notes if "not fitted as an index" in note]
    raise InputError(
        f"{table.label} has no column that can be an index, among {listing(map(quoted, table.headings))}. An index "
        f"table has year, index, value and optionally age; or year and one column for each series. {' '.join(notes)}"
    )


def _rest(table: Table, spec: IndexTable, catches: Mapping[int, float], taken: set[int]) -> list[Observed]:
    """The series that stand beside a survey's ages. Their total is none."""
    totals = {column for column, heading in enumerate(table.headings) if vocabulary.is_total(heading)}
    return wide_series(table, spec, catches, taken | totals)


def _naming_columns(table: Table, spec: IndexTable) -> list[int]:
    """Those that say which series a row is of."""
    if spec.index:
        return [table.named("index", name) for name in spec.index]
    columns = [column for name in vocabulary.SERIES if (column := table.find(name)) is not None]
    if table.find("value") is not None:
        return columns[:1]
    columns = [column for column in columns if table.is_text(column)]
    several = [column for column in columns if len(table.distinct(column)) > 1]
    lone = len(_value_columns(table, columns)) == 1 or bool(columns_by_age(table, spec, columns))
    return (several or (columns if lone else []))[:1]


def _value_columns(table: Table, naming: list[int]) -> list[int]:
    spare = [
        column
        for column, name in enumerate(table.names)
        if name not in ("year", "age") and column not in naming and not table.is_text(column)
    ]
    spare = [column for column in spare if not is_picked_by(table, column) and table.distinct(column)]
    found = meanings(table.headings[column] for column in spare)
    return [column for column in spare if table.headings[column] not in found]


def _value_column(table: Table, naming: list[int], errors: str | None) -> int:
    if (column := table.find(*filter(None, [errors, "value"]))) is not None:
        return column
    columns = _value_columns(table, naming)
    if len(columns) != 1:
        example = table.setting(value=table.headings[columns[0]] if columns else "COLUMN")
        raise InputError(
            f"{table.label} names its series in the column {quoted(table.headings[naming[0]])}, but has no column "
            f"'value'. Name the one that holds the index, as in {example}. Its columns: {listing(table.headings)}."
        )
    table.note(f"the column {quoted(table.headings[columns[0]])} was read as the value of each index.")
    return columns[0]


def _long(table: Table, spec: IndexTable, naming: list[int], errors: str | None) -> list[Observed]:
    column = _value_column(table, naming, errors)
    if spec.series:
        wanted = _wanted(list(dict.fromkeys(table.labels(naming))), spec, table.label)
        table = table.rows(row for row, name in enumerate(table.labels(naming)) if name in wanted)
    rows, names = IndexRows.of(table), table.labels(naming)
    codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
    coded = np.array([codes[name] for name in names])
    spreads = {} if errors else _error_columns(table, spec)
    rows.refuse_repeats(np.arange(len(names)), names, [*naming, column, *spreads.values()])
    factor = table.find("sd_factor")
    table.account_for([*rows.key_columns, *naming, column, *spreads.values(), factor])
    _note_dates(table, [*rows.key_columns, *naming, column])
    values, *spread = numbers(table, [column, *spreads.values()]).T
    given = dict(zip(spreads, spread, strict=True))
    if len(spread) > 1:
        twice = (np.array(spread) > 0).sum(axis=0) > 1
        table.refuse(twice, [[*spreads.values()][-1]], "stands beside a cv. Give a cv or a log_sd, not both.")
    order = np.argsort(coded, kind="stable")
    rows_of = dict(zip(codes, np.split(order, np.cumsum(np.bincount(coded))[:-1]), strict=True))
    if not (spec.series or errors):
        rows_of = _without_other_things(rows, rows_of, values)
    check_names(list(rows_of), table.label)
    for kind, own in given.items():
        percent = [in_percent(own[keep]) for keep in rows_of.values() if (own[keep] > 0).any()]
        if kind != "se" and ("%" in table.headings[spreads[kind]] or (percent and all(percent))):
            raise percent_refusal(table.label, f"the column {quoted(table.headings[spreads[kind]])}")
    check_units(table, rows.years, [column], names)
    factors = None if factor is None else sd_factors(table, factor)
    series = []
    for name, keep in rows_of.items():
        observed = replace(
            rows.observed(name, keep, values[keep]), sd_factor=None if factors is None else factors[keep]
        )
        for kind, own in given.items():
            observed = with_errors(observed, kind, own[keep], table)
        series.append(observed)
    return series


def _note_dates(table: Table, used: list[int | None]) -> None:
    spare = {table.headings[c]: c for c in range(len(table.headings)) if c not in used and not is_picked_by(table, c)}
    for heading, meaning in meanings(spare).items():
        if meaning.role is DATE and table.reading.columns[table.label].get(heading):
            table.account_for([spare[heading]])
            table.note(
                f"the column {quoted(heading)} is not read. An index's time of year is set by indices.SERIES.timing, "
                "from 0 to 1, or by decimal years."
            )


def _error_columns(table: Table, spec: IndexTable) -> dict[str, int]:
    stated = {kind: given for kind in ERROR_KEYS if (given := getattr(spec, kind))}
    if any(isinstance(given, dict) for given in stated.values()):
        raise InputError(
            f"{table.label} has one column of values, so give data.indices one column of errors, not a map."
        )
    if stated:
        return {kind: table.named(kind, given) for kind, given in stated.items() if not names_a_file(given)}
    return {kind: column for kind in ("cv", "log_sd") if (column := table.find(kind)) is not None}


def _without_other_things(rows: IndexRows, rows_of: dict[str, np.ndarray], values: np.ndarray) -> dict[str, np.ndarray]:
    """A wide table that was made long may list its quotas, effort and errors among the series."""
    found = {name: meaning for name, meaning in meanings(rows_of, strict=True).items() if meaning.certain}
    found |= {
        name: Meaning(DATE) for name, own in rows_of.items() if decimal_years(values[own], rows.years[own]) is not None
    }
    named = set(map(folded, rows.table.reading.named))
    kept = [name for name in rows_of if name not in found or folded(name) in named]
    kept = kept or [name for name in rows_of if folded(name) == "catch"]
    for name in [name for name in rows_of if name not in kept]:
        rows.table.note(left_out(rows.table, name, found[name], kept, long=True))
    return {name: rows_of[name] for name in kept}


def _wanted(names: list[str], spec: IndexTable, label: str) -> list[str]:
    wanted = {folded(name): name for name in spec.series or names}
    if absent := [name for key, name in wanted.items() if key not in map(folded, names)]:
        raise InputError(
            f"{label} has no series {quoted(absent[0])}, which data.indices.series names. {suggest(absent[0], names)}"
        )
    return [name for name in names if folded(name) in wanted]


def _listed(series: list[Observed], spec: IndexTable, label: str) -> list[Observed]:
    wanted = _wanted([observed.name for observed in series], spec, label)
    return [observed for observed in series if observed.name in wanted]


def _with_error_table(
    series: list[Observed], spec: IndexTable, kind: str, path: str, reading: Reading
) -> list[Observed]:
    alike = spec.model_copy(update={"path": path, "series": None, **dict.fromkeys(ERROR_KEYS)})
    # The notes on that table would call its columns indices.
    quiet = replace(reading, notes=[], columns={}, named=[one.name for one in series], suspicions=[])
    table = parse_table(open_source(alike, quiet, "indices"), quiet)
    if not _naming_columns(table, alike) and not columns_by_age(table, alike, []):
        ending = re.compile(r"(?i)[ _.](cv|se|sd|log[ _.]?s[de])$|^(cv|se|sd)[ _.]")
        names = set(map(folded, quiet.named))
        headings = [name if folded(name) in names else ending.sub("", name) for name in table.headings]
        table = replace(table, headings=headings)
        if len(series) == 1 and len(headings) == 2:
            quiet.named = headings[1 - table.column("year") :][:1]
    errors = _series(table, alike, {}, kind)
    if kind != "se" and errors and all(in_percent(one.value) for one in errors):
        raise percent_refusal(table.label, "the table")
    return from_own_table(series, errors, kind, replace(table, reading=reading))


def _check(observed: Observed, label: str, reading: Reading) -> None:
    years, row = np.unique(observed.year, return_inverse=True)
    ages, column = np.unique(observed.age, return_inverse=True)
    if not len(years):
        return
    values = np.full((len(years), len(ages)), np.nan)
    values[row, column] = observed.value
    check_values("indices", label, years, values, reading, None if ages[0] == NO_AGE else ages, observed.name)

    def cells(marked: np.ndarray) -> list[Cell]:
        return [
            Cell(values[y, a], int(years[y]), None if ages[a] == NO_AGE else int(ages[a]), observed.name)
            for y, a in np.argwhere(marked)
        ]

    reading.suspect(
        "indices",
        label,
        "an index is negative, and is left out: {cells}. If that is a code for missing, list it under data.missing. "
        "If the index is a logarithm or an anomaly, give it on its natural scale.",
        cells(values < 0),
    )
    # A survey often finds no fish of one age, so by age only a year without any is suspect.
    empty = (values == 0) & ~(values > 0).any(axis=1, keepdims=True)
    reading.suspect(
        "indices",
        label,
        "an index is zero, and is left out as it has no logarithm: {cells}. If the zeros are real, the fit misses the "
        "lowest observations. If they mean no survey, empty the cells or add missing: [0] to data.indices.",
        cells(empty),
    )


def _note_zeros_at_age(series: list[Observed], reading: Reading) -> None:
    """Names them if they are the exception. Where they are many, they are usual at scarce ages, and are counted."""
    off = set(map(folded, reading.switched_off))
    zeros = [
        one.where((one.value == 0) & np.isin(one.year, one.year[one.value > 0]))
        for one in series
        if folded(one.name) not in off
    ]
    if sum(len(one.year) for one in zeros) <= _MOST_ZEROS_NAMED:
        for one in zeros:
            if places := [f"age {age} in {spans(one.year[one.age == age])}" for age in np.unique(one.age)]:
                reading.note(f"Index {one.name} is zero at {'; '.join(places)}.")
