"""The catch and the indices as rows of one kind, with what the config says of each series."""

from dataclasses import replace

import numpy as np

from spa_cli.errors import InputError, suggest
from spa_cli.models.by_age.sam.biology import on_grid
from spa_cli.models.by_age.sam.keys import CATCH, Outline
from spa_cli.models.by_age.sam.settings import Errors, SamIndexSettings, year_span
from spa_cli.stock.files import Reading, counted, quoted, spans
from spa_cli.stock.load import Sources
from spa_cli.stock.selection import match_name
from spa_cli.stock.stock import Series
from spa_cli.stock.tables.at_age import read_matrix
from spa_cli.stock.tables.dates import years_of
from spa_cli.stock.tables.header import open_source, parse_table
from spa_cli.stock.tables.matrix import Matrix
from spa_cli.stock.tables.observed import NO_AGE, Observed
from spa_cli.stock.tables.rows import totals
from spa_cli.stock.tables.values import amounts


def catch_rows(catch: Matrix) -> Observed:
    """Every year from the first to the last, also one that the table skips."""
    years = np.arange(catch.years.min(), catch.years.max() + 1)
    values = catch.rows(years).ravel()
    return Observed(CATCH, years.repeat(len(catch.ages)), np.tile(catch.ages, len(years)), values, values * np.nan)


def outline(listed: Observed, kept: Observed) -> Outline:
    aged = listed.age[listed.age != NO_AGE] if (kept.age != NO_AGE).any() else listed.age
    return Outline(*(np.unique(ages).tolist() for ages in (aged, kept.age, kept.age[kept.value > 0])))


def index_settings(names: list[str], label: object, sources: Sources) -> dict[str, tuple[str, SamIndexSettings]]:
    """For each index of the table, its name as the config spells it, and its settings."""
    if (namesake := match_name(CATCH, names)) is not None:
        raise InputError(f"{label}: an index is named {quoted(namesake)}, as the catch at age is. Rename it.")
    found: dict[str, tuple[str, SamIndexSettings]] = {}
    for written, spec in sources.config.indices.items():
        assert isinstance(spec, SamIndexSettings)
        if (name := match_name(written, names)) is None:
            raise sources.origins.error(["indices", written], f"{label} has no such index. {suggest(written, names)}")
        if name in found:
            raise sources.origins.error(["indices", written], f"{name} has settings under two spellings. Keep one.")
        found[name] = written, spec
    return {name: found.get(name, (name, SamIndexSettings())) for name in names}


def leave_out(rows: Observed, unwanted: np.ndarray, reason: str, reading: Reading) -> Observed:
    if count := int((unwanted & (rows.value > 0)).sum()):
        reading.note(f"Left out {counted(count, 'value')} of {rows.name} {reason}.")
    return rows.where(~unwanted)


def index_rows(rows: Observed, spec: SamIndexSettings, oldest: int, label: object, sources: Sources) -> Observed:
    """Those at the ages that the model and the config leave, by age and then year."""
    reading, aged = sources.reading, rows.age[rows.value > 0] != NO_AGE
    if aged.any() and not aged.all():
        raise InputError(f"{label}: {quoted(rows.name)} has rows with an age and rows without. Make them two series.")
    rows = rows.where((rows.age != NO_AGE) == aged.any())
    if aged.any() and spec.ages:
        if foreign := set(spec.ages) - set(rows.age.tolist()):
            problem = f"the index has no age {spans(foreign)}. Choose from {spans(rows.age)}."
            raise sources.origins.error(["indices", rows.name, "ages"], problem)
        rows = leave_out(rows, ~np.isin(rows.age, spec.ages), "outside the ages chosen in the config", reading)
    rows = leave_out(rows, rows.age > oldest, f"above the catch's oldest age, {oldest}", reading)
    return rows.where(np.lexsort((rows.year, rows.age)))


def series_of(rows: Observed, spec: SamIndexSettings, kind: str, ages: np.ndarray, sources: Sources) -> Series:
    """The settings that all models have for an index. A window of the year becomes its midpoint."""
    name, model, origins = rows.name, sources.config.model, sources.origins
    window = np.atleast_1d(next(timing for timing in (spec.timing, rows.timing, model.timing) if timing is not None))
    if not 0 <= window[0] <= window[-1] <= 1:
        problem = f"the file has {window[0]:g} to {window[-1]:g}, which are not fractions of the year in order. Set it."
        raise origins.error(["indices", name, "timing"], problem)
    if rows.timing and spec.timing is None and "timing" in model.model_fields_set:
        sources.reading.note("The timings in the Lowestoft tuning file take the place of model.timing.")
    given: float | dict[int, float] = spec.weight
    weight, by_age = (1.0, given) if isinstance(given, dict) else (given, {})
    if foreign := by_age.keys() - set(rows.age.tolist()):
        raise origins.error(["indices", name, "weight"], f"the index has no age {spans(foreign)}. Remove it.")
    summed = () if kind == "abundance" else tuple(spec.ages or ages.tolist())
    if foreign := set(summed) - set(ages.tolist()):
        problem = f"the stock has no age {spans(foreign)}. Choose from {spans(ages)}."
        raise origins.error(["indices", name, "ages"], problem)
    return Series((float(window.mean()),) * 2, weight, False, kind, summed, by_age)  # type: ignore[arg-type]


def _spread_table(path: str, key: str, aged: bool, reading: Reading) -> Matrix:
    if aged:
        return read_matrix(path, key, reading)
    table = parse_table(open_source(path, reading, key), reading)
    year = table.column("year")
    others = [column for column in range(len(table.names)) if column != year]
    columns = others if len(others) == 1 else [table.column(key)]
    years = years_of(table)
    rows, values = totals(table, years.tolist(), amounts(table, columns, False), "the year", [year, *others])
    return Matrix(table.label, years[rows], np.array([NO_AGE]), values)


def given_spread(rows: Observed, spec: Errors, key: str, place: list[str], sources: Sources) -> np.ndarray:
    """Each row's `precision` or `variance`; NaN where it is not given."""
    values, seen = np.full(len(rows.year), np.nan), rows.value > 0
    if (given := getattr(spec, key)) is None:
        return values
    if isinstance(given, dict):
        for span, number in given.items():
            values[np.isin(rows.year, year_span(span))] = number
    else:
        table = _spread_table(given, key, rows.age[0] != NO_AGE, sources.reading)
        (years, year), (ages, age) = (np.unique(x, return_inverse=True) for x in (rows.year, rows.age))
        values = on_grid(table, years, ages)[year, age]
        if (zero := seen & (values == 0)).any():
            raise InputError(
                f"{table.label}: the {key} is 0 in {spans(rows.year[zero])}, where {rows.name} has a value. "
                "Give a number above 0, or leave the cell blank."
            )
        values = np.where(values > 0, values, np.nan)
    if not (count := int((seen & np.isfinite(values)).sum())):
        problem = f"it covers no value of {rows.name}, which has the years {spans(rows.year)}. Correct or remove it."
        raise sources.origins.error([*place, key], problem)
    if count < seen.sum() and not isinstance(given, dict):
        sources.reading.note(f"The {key} of {rows.name} is not given for {counted(seen.sum() - count, 'value')}.")
    return values


def without_zeros(rows: Observed) -> Observed:
    return replace(rows, value=np.where(rows.value > 0, rows.value, np.nan))
