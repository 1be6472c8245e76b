"""Cutting years from a stock, for a retrospective peel and for `data.first_year` and `data.last_year`."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd

from spa_cli.errors import InputError
from spa_cli.stock.files import spans
from spa_cli.stock.selection import seen_after_last_year
from spa_cli.stock.stock import Stock
from spa_cli.stock.tables.observed import NO_AGE
from spa_cli.stock.tables.yearly import FEWEST_YEARS

FEWEST_POINTS = 2
"""With fewer, a q takes all that its observations say."""


def peel(stock: Stock, k: int, chosen: np.ndarray | None = None) -> Stock:
    """The stock as it stood k years earlier. Its notes are those of this cut alone.

    `chosen` marks the index observations to keep, for a model that does not cut them by year.
    """
    kept = len(stock.years) - k
    if k < 0 or kept < FEWEST_YEARS:
        most = len(stock.years) - FEWEST_YEARS
        raise InputError(f"{stock.source}: {k} years cannot be peeled from {spans(stock.years)}. Peel at most {most}.")
    last = int(stock.years[kept - 1])
    at_age = stock.at_age
    if at_age is not None:
        tables = [field.name for field in fields(at_age) if field.name != "ages"]
        at_age = replace(at_age, **{name: getattr(at_age, name)[:kept] for name in tables})
    config = stock.config.model_copy(update={"data": stock.config.data.model_copy(update={"last_year": last})})
    shorter = replace(stock, config=config, years=stock.years[:kept], catch=stock.catch[:kept], at_age=at_age, notes=())
    if stock.catch_sd_factor is not None:
        shorter = replace(shorter, catch_sd_factor=stock.catch_sd_factor[:kept])
    result = cut_observations(shorter, int(stock.years[-1]), chosen)
    if not result.series:
        raise InputError(f"{stock.source}: no index is left in the years up to {last}. Use fewer peels.")
    return result


def cut_observations(stock: Stock, former_last_year: int, chosen: np.ndarray | None = None) -> Stock:
    """Cuts indices and compositions, which went with catches up to `former_last_year`, to the stock's years."""
    first, last = int(stock.years[0]), int(stock.years[-1])
    frame = stock.indices
    year, age = frame["year"].to_numpy(), frame["age"].to_numpy(dtype=int, na_value=NO_AGE)
    codes, names = pd.factorize(frame["index"])
    keep = (year >= first) & (year <= last)
    if chosen is not None:
        keep = chosen.copy()
    elif stock.config.declaration.indices_beyond_catch:
        keep = (year >= (stock.config.data.first_year or 0)) & (year <= (stock.config.data.last_year or year))
    series, notes = {}, []
    for code, name in enumerate(names):
        rows = np.flatnonzero(codes == code)
        if stock.at_age is not None and year[rows].max() > former_last_year:
            usable = seen_after_last_year(stock.series[name], age[rows], stock.at_age)
            keep[rows] |= (year[rows] == last + 1) & usable
        ages, group, before = np.unique(age[rows], return_inverse=True, return_counts=True)
        after = np.bincount(group, keep[rows])
        too_few = (after < FEWEST_POINTS) & (after < before)
        keep[rows[too_few[group]]] = False
        if not too_few.all():
            series[name] = stock.series[name]
        if too_few.any():
            part = "" if too_few.all() else f" at age {spans(ages[too_few])}"
            notes.append(
                f"Index {name}{part} is dropped: fewer than {FEWEST_POINTS} points are left in {first}-{last}."
            )
    dropped = [name for name in stock.series if name not in series]
    compositions = stock.compositions
    if compositions is not None:
        inside, orphaned = compositions["year"].between(first, last), compositions["series"].isin(dropped)
        for name in compositions["series"][inside & orphaned].unique():
            notes.append(f"The compositions of {name} are dropped with its index.")
        compositions = compositions[inside & ~orphaned].reset_index(drop=True)
    return replace(
        stock,
        indices=frame[keep].reset_index(drop=True),
        series=series,
        effort_index=stock.effort_index if stock.effort_index in series else None,
        compositions=None if compositions is None or compositions.empty else compositions,
        unused_series=(*stock.unused_series, *dropped),
        notes=(*stock.notes, *notes),
    )
