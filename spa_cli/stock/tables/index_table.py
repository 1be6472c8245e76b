"""Index tables, long or wide, as one record for each series."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock import limits
from spa_cli.stock.files import quoted
from spa_cli.stock.tables.numerals import is_number
from spa_cli.stock.tables.table import Table, age_of_heading, is_plus_group, plain_name, standard_name

NO_AGE = -1
_LARGEST_USUAL_SPREAD = 4
_NAME_COLUMNS = ("index", "series", "survey", "fleet")
_REMARK_COLUMNS = ("remark", "remarks", "comment", "comments", "note", "notes", "source")
_UNCERTAINTY = re.compile(r"(?:(.+)_)?(cv|log_sd|sd|se|log_se|sdlog|stdev|std|var|lower|upper)|(cv|log_sd|sd|se)_(.+)")


@dataclass(frozen=True)
class Observed:
    """One series as its file has it. Any value may still be missing."""

    name: str
    year: np.ndarray
    age: np.ndarray
    value: np.ndarray
    log_sd: np.ndarray
    timing: tuple[float, float] | None = None
    plus_group: float = np.inf
    """The youngest age that is written like 6+."""
    sd_factor: np.ndarray | None = None

    @property
    def factors(self) -> np.ndarray:
        return np.ones(len(self.year)) if self.sd_factor is None else np.nan_to_num(self.sd_factor, nan=1.0)

    def where(self, keep: np.ndarray) -> "Observed":
        parts = {name: part[keep] for name, part in vars(self).items() if isinstance(part, np.ndarray)}
        return replace(self, **parts)  # type: ignore[arg-type]


def observations(table: Table, shared_columns: Sequence[str] = ()) -> list[Observed]:
    """The series in the order of the table. `shared_columns` belong to other data keys that name the same file."""
    years, age_column = table.years(), table.find("age")
    ages = np.full(len(years), NO_AGE)
    if age_column is not None:
        ages = table.whole_numbers(age_column, limits.OLDEST_AGE, blank=NO_AGE)
    keys = [table.column("year"), age_column]
    if table.find("value") is not None and table.find(*_NAME_COLUMNS) is not None:
        return _long(table, years, ages, keys)
    remarks = [column for column, name in enumerate(table.names) if name in _REMARK_COLUMNS]
    table.note_unused(set(range(len(table.names))).difference(remarks))
    return _wide(table, years, ages, [*keys, *remarks, *map(table.find, shared_columns)])


def check_names(names: Sequence[str], label: str) -> None:
    if len(names) > limits.SERIES:
        raise InputError(f"{label} has {len(names)} series, over the limit of {limits.SERIES}. Check its index names.")
    seen: dict[str, str] = {}
    for name in names:
        if name.casefold() == "catch" or len(name) > limits.NAME_LENGTH:
            raise InputError(
                f"{label}: an index cannot be named {quoted(name)}. 'catch' is kept for the catch series, and the "
                f"limit on a name is {limits.NAME_LENGTH} characters. Rename it."
            )
        # Names this alike are one series that was typed in two ways.
        folded = re.sub(r"[-_ ]", " ", unicodedata.normalize("NFKC", name).casefold()).strip(" .,;:")
        if folded in seen:
            raise InputError(
                f"{label} names both {quoted(seen[folded])} and {quoted(name)}. Write one series in one way, "
                "and give different series different names."
            )
        seen[folded] = name


def _row_keys(*parts: Sequence[object], ages: np.ndarray) -> list[tuple[object, ...]]:
    return [
        row[:-1] if row[-1] == NO_AGE else (*row[:-1], f"age {row[-1]}")
        for row in zip(*parts, ages.tolist(), strict=True)
    ]


def _plus_ages(table: Table, ages: np.ndarray) -> np.ndarray:
    """The age of each row that is marked as a plus group, and infinity for the others."""
    column = table.find("age")
    return np.where(column is not None and list(map(is_plus_group, table.columns[column])), ages, np.inf)


def _log_sd(table: Table, column: int, values: np.ndarray, kind: str) -> np.ndarray:
    """Zero and negative numbers count as not given, as they do for the index itself."""
    if "%" in table.headings[column] or (values > _LARGEST_USUAL_SPREAD).sum() > (values > 0).sum() / 2:
        raise InputError(
            f"{table.label}: the column {quoted(table.headings[column])} seems to hold percentages or standard errors "
            "in the unit of the index. Give fractions, such as 0.2 for 20%, or remove the column."
        )
    values = np.where(values > 0, values, np.nan)
    return np.sqrt(np.log1p(values**2)) if kind == "cv" else values


def _long(table: Table, years: np.ndarray, ages: np.ndarray, keys: list[int | None]) -> list[Observed]:
    name_column, value_column = table.column(*_NAME_COLUMNS), table.column("value")
    names = table.texts(name_column)
    codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
    check_names(list(codes), table.label)
    table.refuse_repeats(_row_keys(names, years.tolist(), ages=ages), "the observation")
    spreads = {kind: column for kind in ("cv", "log_sd") if (column := table.find(kind)) is not None}
    table.note_unused([*keys, name_column, value_column, *spreads.values(), table.find("sd_factor")])
    numbers = table.numbers([value_column, *spreads.values()])
    log_sd = np.full(len(years), np.nan)
    for position, (kind, column) in enumerate(spreads.items(), start=1):
        given = _log_sd(table, column, numbers[:, position], kind)
        table.refuse((log_sd > 0) & (given > 0), [column], "stands beside a cv. Give a cv or a log_sd, not both.")
        log_sd = np.fmax(log_sd, given)
    coded = np.array([codes[name] for name in names])
    whole, plus = (
        Observed("", years, ages, numbers[:, 0], log_sd, sd_factor=table.sd_factors()),
        _plus_ages(table, ages),
    )
    return [
        replace(whole.where(coded == code), name=name, plus_group=plus[coded == code].min())
        for name, code in codes.items()
    ]


def _wide(table: Table, years: np.ndarray, ages: np.ndarray, keys: list[int | None]) -> list[Observed]:
    columns = [column for column in range(len(table.headings)) if column not in keys]
    spreads = {column: match for column in columns if (match := _uncertainty(table.headings[column]))}
    series = [column for column in columns if column not in spreads]
    if not series or (len(series) > 1 and _other_layout(table, series)):
        raise InputError(
            f"{table.label} has the columns {quoted(', '.join(table.headings))}. An index table has year, index, value "
            "and optionally age; or year and one column for each series, under a name that is not an age."
        )
    names = [plain_name(table.headings[column]) for column in series]
    check_names(names, table.label)
    table.refuse_repeats(_row_keys(years.tolist(), ages=ages), "the year")
    numbers = dict(zip(columns, table.numbers(columns).T, strict=True))
    log_sd: dict[int, np.ndarray] = {}
    for column, match in spreads.items():
        owner, kind = match[1] or match[4], match[2] or match[3]
        owners = [other for other in series if owner in (None, table.names[other])]
        if kind not in ("cv", "log_sd") or len(owners) != 1 or owners[0] in log_sd:
            raise InputError(
                f"{table.label}: the column {quoted(table.headings[column])} looks like an uncertainty, not a "
                "series. Name it SERIES_cv or SERIES_log_sd, or remove it. If it is a series, rename it or use "
                "the columns year, index, value."
            )
        log_sd[owners[0]] = _log_sd(table, column, numbers[column], kind)
    unknown, plus = np.full(len(years), np.nan), _plus_ages(table, ages).min()
    return [
        Observed(name, years, ages, numbers[column], log_sd.get(column, unknown), plus_group=plus)
        for name, column in zip(names, series, strict=True)
    ]


def _uncertainty(heading: str) -> re.Match[str] | None:
    """Matches `cv`, `CPUE_cv`, `CPUE (CV)` and `CPUE cv (%)`."""
    unbracketed = re.sub(r"[][()]", " ", heading)
    return _UNCERTAINTY.fullmatch(standard_name(heading)) or _UNCERTAINTY.fullmatch(standard_name(unbracketed))


def _other_layout(table: Table, columns: list[int]) -> bool:
    """Whether these columns are no series: part of a long table, or the ages of one survey."""
    for column in columns:
        if table.names[column] == "value":
            return True
        if (
            table.names[column] in _NAME_COLUMNS
            and not any(map(is_number, table.columns[column]))
            and any(table.columns[column])
        ):
            return True
    return all(age_of_heading(table.headings[column]) is not None for column in columns)
