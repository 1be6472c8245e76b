"""A survey that is laid out as the catch at age is, with a column for each age."""

import re

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock import limits
from spa_cli.stock.config.data import ERROR_KEYS, IndexTable, names_a_file
from spa_cli.stock.files import listing, quoted, spans
from spa_cli.stock.tables import vocabulary
from spa_cli.stock.tables.index_rows import IndexRows
from spa_cli.stock.tables.observed import Observed, check_names
from spa_cli.stock.tables.rows import check_units
from spa_cli.stock.tables.table import Table, age_of_heading, folded, is_plus_group
from spa_cli.stock.tables.values import numbers

_SURVEY_AND_AGE = re.compile(r"(.+?)[ _.-]+(age[ _.]?\d+\+?|a\d+\+?)", re.IGNORECASE)
ByAge = dict[int, tuple[str | None, int]]
"""The survey, if the heading names one, and the age of each column."""


def columns_by_age(table: Table, spec: IndexTable, naming: list[int]) -> ByAge:
    """Nothing if the headings, though some may look like ages, are those of series."""
    if table.find("age") is not None or table.find("value") is not None:
        return {}
    named = set(map(folded, table.reading.named))
    spare = [column for column, name in enumerate(table.names) if name != "year" and column not in naming]
    listed = bool(spec.series and not naming)
    if listed:
        spare = [table.named("series", name) for name in spec.series or ()]
    found: ByAge = {}
    for column in spare:
        heading = table.headings[column]
        match = _SURVEY_AND_AGE.fullmatch(heading) if table.reading.by_age and not naming else None
        age = age_of_heading(match[2] if match else heading)
        if age is not None and folded(heading) not in named and not (match and vocabulary.meanings([match[1]])):
            found[column] = (match[1] if match else None, age)
    if listed and not (table.reading.by_age and len(found) == len(spare)):
        return {}
    # One column is an age only if its heading can mean nothing else, which A1 can.
    lone = table.reading.by_age and any(re.search(r"^\d|age", table.headings[column].lower()) for column in found)
    if (len(found) < 2 and not lone) or not (table.reading.by_age or len(found) == len(spare)):
        return {}
    if not table.reading.by_age:
        headings = [table.headings[column] for column in found]
        raise InputError(
            f"{table.label}: the columns {listing(map(quoted, headings))} look like ages, which this model cannot use. "
            f"Sum them into one index. If each is a series and not an age, write {table.setting(series=headings)}."
        )
    return found


def age_series(table: Table, spec: IndexTable, naming: list[int], columns: ByAge) -> list[Observed]:
    rows = IndexRows.of(table)
    _refuse_odd_columns(table, spec, columns, chosen=bool(spec.series and not naming))
    labels = table.labels(naming) if naming else None
    every = np.arange(len(rows.years))
    rows.refuse_repeats(every, labels, [*naming, *columns])
    check_units(table, rows.years, [], labels)
    table.account_for([*rows.key_columns, *naming, *columns])
    values = dict(zip(columns, numbers(table, list(columns)).T, strict=True))
    series = []
    for survey in dict.fromkeys(labels or (name for name, _ in columns.values())):
        own = [column for column, (name, _) in columns.items() if labels or name == survey]
        keep = np.flatnonzero(np.array(labels) == survey) if labels else every
        lone = len(own) == 1 and not table.headings[own[0]].isdigit()
        name = survey or spec.name or (table.headings[own[0]] if lone else "survey")
        ages = np.array([columns[column][1] for column in own])
        if len(set(ages)) < len(ages) or ages.max() > limits.OLDEST_AGE:
            raise InputError(
                f"{table.label} has the ages {listing(map(str, ages))} for {quoted(name)}. Give each age once, up to "
                f"the limit of {limits.OLDEST_AGE}."
            )
        grid = np.array([values[column][keep] for column in own])
        plus = min((age for age, c in zip(ages, own, strict=True) if is_plus_group(table.headings[c])), default=np.inf)
        timing = rows.timing(name, keep[(grid > 0).any(axis=0)])
        years, unknown = np.tile(rows.years[keep], len(own)), np.full(grid.size, np.nan)
        series.append(Observed(name, years, ages.repeat(len(keep)), grid.ravel(), unknown, timing, plus))
        table.note(f"the columns were read as ages {spans(ages)} of the index {quoted(name)}.")
    check_names([observed.name for observed in series], table.label)
    return series


def _refuse_odd_columns(table: Table, spec: IndexTable, columns: ByAge, chosen: bool) -> None:
    if any((given := getattr(spec, kind)) and not names_a_file(given) for kind in ERROR_KEYS):
        raise InputError(
            f"{table.label} has a column for each age, so give its errors as a table that is laid out alike."
        )
    named = set(map(folded, table.reading.named))
    for column, heading in enumerate(table.headings):
        if chosen or column in columns or folded(heading) in named:
            continue
        if re.fullmatch(r"(?i)(ages?)?[ _]?(\d+ ?[-\u2013] ?\d+|[<>]=? ?\d+)", heading):
            raise InputError(
                f"{table.label}: the heading {quoted(heading)} is not one age. Write it as 3 or 10+. If it is a sum "
                f"over ages, give it settings under indices, with kind and ages."
            )
        if table.names[column] == "effort" and len(table.distinct(column)) > 1:
            raise InputError(
                f"{table.label} has a column {quoted(heading)} beside the ages. If the numbers at age are catches, "
                f"divide them by it. Once they are per unit of effort, set indices.{heading}.use: false."
            )
