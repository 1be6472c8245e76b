"""Values that no real stock is likely to have: codes for missing, changes of unit, and slips.

Each test takes a matrix with a row for each year, in order, and a column for each age, or one column.
"""

from collections.abc import Iterator

import numpy as np

from spa_cli.stock.files import Cell, Reading

_CODES = [
    float(digit * size + tail) for digit in "98" for size in range(2, 10) for tail in ("", f".{digit}", f".{digit * 2}")
]
_CODES = [code for code in _CODES if code >= 999 or 99 <= code < 100] + [9.99, 9.999, 32767, 65535]
_CODE = (
    "a value far from its neighbours looks like a code for missing: {cells}. "
    "If it is one, list it under data.missing; if not, check it."
)
_UNIT = (
    "the values of {{cells}} are about {factor} times {side} than the rest, as after a change of unit. "
    "Check them, and put all years in one unit."
)
_SLIP = "a value is far from all its neighbours: {cells}. Check it for a slip or another unit."
_ONE_AGE = "one age is far from the rest, as if in another unit: {cells}. Check it, and put all ages in one unit."
LEAST_STEP = {"catch": 200, "effort": 200, "catch_at_age": 50, "indices": 40, "compositions": 200}
"""The least factor between two years that passes for a change of unit. A catch may fall a hundredfold in a closure."""
_LEAST_STEP_IN_BIOLOGY = 6
_LEAST_SPIKE = 300
"""One year's numbers may stand far above the next, since year classes do."""
_NUMBERS = ("catch_at_age", "indices")


def check_values(
    role: str,
    label: str,
    years: np.ndarray,
    values: np.ndarray,
    reading: Reading,
    ages: np.ndarray | None = None,
    series: str | None = None,
) -> None:
    """Records what is implausible among the years that the config keeps. `values` has a row for each of `years`.

    By age, a survey and the biology that it needs may run a year past the cut.
    """
    order = np.argsort(years)
    order = order[(years[order] >= reading.years.start) & (years[order] < reading.years.stop + reading.by_age)]
    years, values = years[order], values.reshape(len(values), -1)[order]
    for problem, marked in _findings(role, np.where(values > 0, values, np.nan), ages is not None):
        cells = [
            Cell(values[row, column], int(years[row]), None if ages is None else int(ages[column]), series)
            for row, column in np.argwhere(marked)
        ]
        reading.suspect(role, label, problem, cells)


def odd_among_ages(weights: np.ndarray) -> np.ndarray:
    """Weights by age that leap, as no fish past its second year does, or fall to a fraction."""
    logs = np.log(np.where(weights > 0, weights, np.nan))
    steps = np.diff(logs, prepend=np.nan)
    limit = np.log(np.where(np.arange(len(logs)) < 3, _LEAST_SPIKE, 10))
    falls = steps < -np.log(5)
    leaps = steps > limit
    return leaps | (falls & ~np.roll(leaps, 1))


def _findings(role: str, values: np.ndarray, by_age: bool) -> Iterator[tuple[str, np.ndarray]]:
    codes = _codes(values, 2 if by_age and role in _NUMBERS else 1.5)
    yield _CODE, codes
    logs = np.log(np.where(codes, np.nan, values))
    least = LEAST_STEP.get(role, _LEAST_STEP_IN_BIOLOGY)
    alone: float = least if role not in LEAST_STEP or logs.shape[1] > 2 else _LEAST_SPIKE
    if by_age and role in _NUMBERS and logs.shape[1] <= 2:
        alone = np.inf
    shift = _shifts(logs, least, alone)
    for side, rows in (("larger", shift > 0), ("smaller", shift < 0)):
        if rows.any():
            factor = float(f"{np.exp(np.median(abs(shift[rows]))):.1g}")
            yield (
                _UNIT.format(factor=f"{factor:,.0f}" if factor < 1e10 else f"{factor:.0e}", side=side),
                rows[:, None] & np.isfinite(logs),
            )
    if by_age:
        logs = logs - shift[:, None]
        yield _SLIP, _spikes_in_numbers(logs) if role in _NUMBERS else _spikes_in_biology(logs)
        if role in _NUMBERS and logs.shape[1] > 1:
            yield _ONE_AGE, np.transpose([_lasting_shift(own) for own in logs.T])
        elif role.endswith("weight"):
            usual = np.ma.median(np.ma.masked_invalid(logs), axis=0).filled(np.nan)
            yield _ONE_AGE, odd_among_ages(np.exp(usual)) & np.isfinite(logs)


def _lasting_shift(logs: np.ndarray) -> np.ndarray:
    """The years in which one age is in another unit. It takes three in a row, which no year class lasts at one age."""
    rows = np.flatnonzero(np.isfinite(logs))
    shift = _shifts(logs[rows, None], _LEAST_SPIKE, np.inf)
    marked = np.zeros(len(logs), dtype=bool)
    for run in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(shift)) + 1):
        if len(run) >= 3 and shift[run[0]]:
            own, rest = logs[rows[run]], np.delete(logs[rows], run)
            marked[rows[run]] = abs(np.median(own) - np.median(rest)) > np.log(_LEAST_SPIKE)
    return marked


def _codes(values: np.ndarray, factor: float) -> np.ndarray:
    """Nines or eights that repeat, or lie beyond their neighbours by `factor`. A 99 must lie beyond all years."""
    round_numbers = np.isin(values, _CODES)
    marked, others = np.zeros_like(round_numbers), np.where(round_numbers, np.nan, values)
    for row, column in np.argwhere(round_numbers):
        value, known = values[row, column], np.flatnonzero(np.isfinite(others[:, column]))
        place = known.searchsorted(row)
        near = others[known if value < 100 else known[max(place - 2, 0) : place + 2], column]
        if not near.size:
            near = others[row, max(column - 1, 0) : column + 2]
            near = near[np.isfinite(near)]
        if near.size:
            repeats = value >= 999 and (values[:, column] == value).sum() >= 3
            marked[row, column] = repeats or not near.min() / factor <= value <= near.max() * factor
    return marked


def _shifts(logs: np.ndarray, least: float, least_alone: float) -> np.ndarray:
    """For each year, the log of the factor by which it seems to be in another unit than most years, or 0.

    A step is the median over the ages, so one year class makes none. It must also be far beyond the usual step.
    """
    shift = np.zeros(len(logs))
    rows = np.flatnonzero(np.isfinite(logs).any(axis=1))
    if len(rows) < 4:
        return shift
    steps = np.ma.median(np.ma.masked_invalid(np.diff(logs[rows], axis=0)), axis=1).filled(0.0)
    large = max(np.log(least), min(6 * 1.48 * np.median(abs(steps)), np.log(400)))
    if not (abs(steps) >= large).any():
        return shift
    edges = np.where(abs(steps) >= 0.7 * large, steps, 0.0)
    level = np.concatenate([[0.0], edges.cumsum()])
    level -= np.sort(level)[len(level) // 2] if 2 * (level == level[-1]).sum() != len(level) else level[-1]
    smooth = np.concatenate([[0.0], steps.cumsum()])
    for run in np.split(np.arange(len(rows)), np.flatnonzero(edges) + 1):
        # The years just outside a true change of unit are as far from the run as the step says.
        before, after = smooth[max(run[0] - 3, 0) : run[0]], smooth[run[-1] + 1 : run[-1] + 4]
        sides = [(before, smooth[run[:3]]), (after, smooth[run[-3:]])]
        gap = max(abs(np.median(outer) - np.median(inner)) for outer, inner in sides if outer.size)
        # After a strong year class a stock falls back, step by step. A change of unit lasts.
        if abs(level[run[0]]) < np.log(_LEAST_SPIKE):
            gap = min(gap, abs(np.median(smooth[run]) - np.median(np.delete(smooth, run))))
        if min(abs(level[run[0]]), gap) >= (0.9 * large if len(run) > 1 else max(large, np.log(least_alone))):
            shift[rows[run]] = level[run[0]]
    return shift


def _beside(logs: np.ndarray, years: int, ages: int) -> np.ndarray:
    """For each cell, the value that many years later and ages older."""
    return np.pad(logs, 1, constant_values=np.nan)[1 + years :, 1 + ages :][: logs.shape[0], : logs.shape[1]]


def _spikes_in_numbers(logs: np.ndarray) -> np.ndarray:
    """Far above its age in the years beside it, and above its own cohort, which a strong year class is not."""
    years = np.fmax(_beside(logs, -1, 0), _beside(logs, 1, 0))
    cohort = np.fmax(_beside(logs, -1, -1), _beside(logs, 1, 1))
    # Fish enter a fishery steeply, so a cohort's younger age alone says nothing.
    seen_later = np.isfinite(_beside(logs, 1, 1))
    return (logs - years > np.log(_LEAST_SPIKE)) & (logs - cohort > np.log(np.where(seen_later, 100, _LEAST_SPIKE)))


def _spikes_in_biology(logs: np.ndarray) -> np.ndarray:
    """Far from its age in all years. The youngest fish vary most, and may be far lighter than usual."""
    usual = np.ma.median(np.ma.masked_invalid(logs), axis=0).filled(np.nan)
    around = np.fmax(_beside(logs, 0, -1), _beside(logs, 0, 1))
    high = (logs - usual > np.log(8)) & (logs - around > np.log(4))
    return high | (usual - logs > np.log(100))
