"""The columns of an index table that cannot be an index, known by their names and by their values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import yaml

from spa_cli.stock.config.data import TableSpec
from spa_cli.stock.files import quoted
from spa_cli.stock.tables import vocabulary
from spa_cli.stock.tables.table import Table, setting
from spa_cli.stock.tables.vocabulary import CATCH, DATE, EFFORT, ERROR, LIMIT, OTHER, QUOTA, SAMPLE, SUM, Meaning

_FEWEST_VALUES = 6
"""With fewer, a pattern may be chance."""
_MOST_COMPARED = 30
_MOST_LISTED = 20
_MONTHS = "jan|feb|f[ée]v|mar|a[pbv]r|ma[iy]|jui?[nl]|au?g|ao[uû]|sep|o[ck]t|nov|d[eéi][cz]|ene"
_DATE_TEXT = re.compile(
    rf"\d{{1,4}}([-/.])\d{{1,2}}\1\d{{1,4}}([ T].*)?|\d{{4}}[-/]\d{{1,4}}|\d{{1,2}}/\d{{1,4}}|q[1-4]|"
    rf"(\d{{1,4}}[-/. ]*)?({_MONTHS})[^\W\d]*\.?([-/, ]+(\d{{1,4}}|({_MONTHS})[^\W\d]*))*",
    re.IGNORECASE,
)
_SPREADSHEET_DAY_ZERO = 1900 - 2 / 365.25


def is_date_text(table: Table, column: int) -> bool:
    cells = table.distinct(column)[:50]
    return bool(cells) and sum(bool(_DATE_TEXT.fullmatch(cell)) for cell in cells) > 0.8 * len(cells)


def decimal_years(values: np.ndarray, years: np.ndarray) -> np.ndarray | None:
    """The values as dates, if each is one: 2001.5, 200107, 20010715, or a spreadsheet's count of days."""
    known = values > 0
    if known.sum() < 3 or len(np.unique(years[known])) < 3 or years[known].min() < 1500:
        return None
    forms = (
        values,
        values // 100 + (values % 100 - 0.5) / 12,
        values // 10_000 + (values // 100 % 100 - 1) / 12 + values % 100 / 365,
        _SPREADSHEET_DAY_ZERO + values / 365.25,
    )
    for dates in forms:
        if (abs(dates[known] - years[known] - 0.5) < 1.5).all():
            return dates
    # A series that is shorter than the catch may be listed from the first row, beside dates of its own.
    steps = np.diff(values[known][np.argsort(years[known], kind="stable")])
    if (
        values[known].min() > 1800
        and values[known].max() < 2100
        and (steps > 0).all()
        and abs(np.median(steps) - 1) < 0.2
    ):
        return values
    return None


def by_content(values: Mapping[str, np.ndarray], catch: np.ndarray) -> Iterator[tuple[str, Meaning]]:
    """Headings that say nothing, over values that no index has. `catch` is that of each row's year."""
    unnamed = [heading for heading in values if not vocabulary.is_index_name(heading)]
    for heading in unnamed:
        if role := _pattern(values[heading][values[heading] > 0]):
            yield heading, Meaning(role, certain=False)
        elif _proportional(values[heading], catch) or _is_most_of(values[heading], catch):
            yield heading, Meaning(CATCH)
        elif _is_quota_for(values[heading], catch):
            yield heading, Meaning(QUOTA, certain=False)
    for heading in filter(vocabulary.is_total, values):
        others = [own for other, own in values.items() if other != heading]
        if others and _equal(values[heading], np.nansum(others, axis=0), 0.01):
            yield heading, Meaning(SUM)
    if len(values) > _MOST_COMPARED:
        return
    for heading in unnamed:
        for other, beside in values.items():
            if other == heading:
                continue
            if (
                other not in unnamed
                and _proportional(values[heading] * beside, catch)
                and not _is_level(values[heading])
            ):
                yield heading, Meaning(EFFORT)
            elif _equal(values[heading] + beside, catch, 0.002):
                yield heading, Meaning(CATCH)
            for middle, centre in values.items():
                if other in unnamed and _are_limits(values[heading], centre, beside):
                    yield from ((limit, Meaning(LIMIT, middle)) for limit in (heading, other))


def _pattern(values: np.ndarray) -> vocabulary.Role | None:
    if len(values) < _FEWEST_VALUES:
        return None
    steps, whole = np.diff(values), not (values % 1).any()
    if not steps.any() or (abs(steps) == 1).all() and abs(steps.sum()) == len(steps):
        return OTHER
    if whole and values.max() <= 12 and np.ptp(values) <= 3 and len(values) >= 2 * _FEWEST_VALUES:
        return DATE
    return QUOTA if not (values % 10).any() and (steps == 0).mean() > 0.6 else None


def _is_most_of(values: np.ndarray, catch: np.ndarray) -> bool:
    """As landings are: never above the catch, and following it far more closely than a stock does."""
    both = (values > 0) & (catch > 0)
    share = values[both] / catch[both]
    if both.sum() < 2 * _FEWEST_VALUES or share.min() < 0.5 or share.max() > 1:
        return False
    return bool(np.ptp(np.log(share)) < 0.25 * np.ptp(np.log(catch[both])))


def _is_quota_for(values: np.ndarray, catch: np.ndarray) -> bool:
    """Round numbers of the size of the catch, which are often left as they were the year before."""
    both = (values > 0) & (catch > 0)
    own = values[both]
    if both.sum() < 2 * _FEWEST_VALUES or (own % 10).any() or own.min() < 100:
        return False
    return bool((np.diff(own) == 0).mean() > 0.3 and 0.5 < np.median(own / catch[both]) < 3)


def copies(values: Mapping[str, np.ndarray]) -> Iterator[tuple[str, str]]:
    """Each series that is only another on a new scale or as its logarithm, with that other."""
    if len(values) > _MOST_COMPARED:
        return
    for (first, one), (second, other) in combinations(values.items(), 2):
        both = (one > 0) & (other > 0)
        if both.sum() < 2 * _FEWEST_VALUES or min(np.ptp(np.log(own[both])) for own in (one, other)) < 0.05:
            continue
        one, other = one[both], other[both]
        for name, own, source, original in ((second, other, first, one), (first, one, second, other)):
            if any(np.ptp(np.log(own / form)) < 0.01 for form in (original, np.log(original)) if (form > 0).all()):
                yield name, source
                break


def _is_level(values: np.ndarray) -> bool:
    return _proportional(values, np.ones(len(values)))


def _equal(one: np.ndarray, other: np.ndarray, within: float) -> bool:
    both = (one > 0) & (other > 0)
    return both.sum() >= _FEWEST_VALUES and bool((abs(np.log(one[both]) - np.log(other[both])) < within).all())


def _proportional(one: np.ndarray, other: np.ndarray) -> bool:
    both = (one > 0) & (other > 0)
    if both.sum() < _FEWEST_VALUES or np.ptp(np.log(other[both])) < 0.3 and (other != 1).any():
        return False
    return bool(np.ptp(np.log(one[both]) - np.log(other[both])) < 0.04)


def _are_limits(lower: np.ndarray, centre: np.ndarray, upper: np.ndarray) -> bool:
    if ((lower >= centre) | (centre >= upper)).any():
        return False
    return _equal((lower + upper) / 2, centre, 0.02) or _equal(np.sqrt(abs(lower * upper)), centre, 0.02)


def _same_rows(table: Table) -> TableSpec:
    return TableSpec(**table.spec.model_dump(include=set(TableSpec.model_fields)))


def left_out(
    table: Table, heading: str, meaning: Meaning, kept: Sequence[str], long: bool = False, by_age: bool = False
) -> str:
    """The note that a column is no index, with how to put it to its own use and how to fit it after all.

    `by_age` says that the table also holds a survey with a column for each age, which `kept` does not list.
    """
    if by_age or len(kept) > _MOST_LISTED:
        entry = yaml.safe_dump({heading: {"use": True}}, default_flow_style=True, allow_unicode=True, width=10**6)
        taken = f"indices: {entry.strip()}"
    else:
        taken = table.setting(series=[*kept, heading])
    index = meaning.owner if meaning.owner in kept else kept[0] if len(kept) == 1 else "SERIES"
    uses = {
        ERROR: f"To weight an index by it, set model.index_sd: given and {table.setting(cv={index: heading})}, with "
        "log_sd or se in place of cv as the case may be.",
        LIMIT: f"To weight an index by 95% limits, add a column {index}_log_sd of log(upper / lower) / 3.92.",
        DATE: f"An index's time of year is set by indices.{index}.timing, from 0 to 1.",
        EFFORT: f"To fit it as a measure of F, set indices.{heading}.kind: effort."
        if table.reading.by_age
        else f"To use it as effort, write {setting('effort', _same_rows(table), table.reading, effort=heading)}.",
        CATCH: "To count it in the catch, list it under data.catch.catch." if not table.reading.by_age else "",
        SAMPLE: "No model weights an index by them.",
    }
    use = "" if long and meaning.role in (ERROR, EFFORT) else uses.get(meaning.role, "")
    sentences = [
        f"{quoted(heading)} seems to hold {meaning.role.holds}, so it is left out and not fitted as an index.",
        use,
        f"If it is an index, write {taken}.",
    ]
    return " ".join(filter(None, sentences))
