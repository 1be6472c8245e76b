"""`data.plus_age`: gathering the older ages in one."""

from dataclasses import replace

import numpy as np

from spa_cli.stock.files import Reading, spans
from spa_cli.stock.tables.observed import Observed

_NEGLIGIBLE_SHARE = 0.1


def gather_numbers(values: np.ndarray, position: int) -> np.ndarray:
    """The columns from `position` on as their sum, which is missing if any of them is."""
    return np.column_stack([values[:, :position], values[:, position:].sum(axis=1)])


def gather_means(values: np.ndarray, numbers: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The last columns as their mean, weighted by `numbers`; or by the `usual` shares in a year without any."""
    position = values.shape[1] - numbers.shape[1]
    weights = np.where(numbers.sum(axis=1, keepdims=True) > 0, numbers, usual)
    older = np.where(weights > 0, values[:, position:], 0.0)
    mean = (older * weights).sum(axis=1) / weights.sum(axis=1)
    same = (values[:, position:] == values[:, position, None]).all(axis=1)
    return np.column_stack([values[:, :position], np.where(same, values[:, position], mean)])


def gather_index(observed: Observed, reading: Reading) -> Observed:
    """The sum over the ages from `plus_age` up. A year is missing if it lacks an age that usually counts."""
    plus = reading.plus_age
    if plus is None or not (observed.age > plus).any():
        return observed
    older = observed.where(observed.age >= plus)
    years, row = np.unique(older.year, return_inverse=True)
    ages, column = np.unique(older.age, return_inverse=True)
    values, variances = np.full((len(years), len(ages)), np.nan), np.zeros((len(years), len(ages)))
    values[row, column] = np.where(older.value >= 0, older.value, np.nan)
    variances[row, column] = np.where(older.value > 0, older.value**2 * np.expm1(np.minimum(older.log_sd, 20) ** 2), 0)
    means = np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)
    lacking = np.isnan(values) @ means > _NEGLIGIBLE_SHARE * means.sum()
    total = np.where(lacking, np.nan, np.nansum(values, axis=1))
    log_sd = np.sqrt(np.log1p(variances.sum(axis=1) / np.where(total > 0, total, np.nan) ** 2))
    reading.note(f"Index {observed.name}: ages {spans(ages)} are summed as {plus}+.")
    if (partial := lacking & np.isfinite(values).any(axis=1)).any():
        reading.note(f"Index {observed.name} has no sum for {plus}+ in {spans(years[partial])}, as an age is missing.")
    younger = observed.where(observed.age < plus)
    return replace(
        younger,
        year=np.concatenate([younger.year, years]),
        age=np.concatenate([younger.age, np.full(len(years), plus)]),
        value=np.concatenate([younger.value, total]),
        log_sd=np.concatenate([younger.log_sd, log_sd]),
        plus_group=min(plus, observed.plus_group),
        sd_factor=None,
    )
