"""The errors of indices: a cv, a log-scale sd or a standard error, in a column or in a table of their own."""

from dataclasses import replace

import numpy as np

from spa_cli.errors import InputError
from spa_cli.stock.files import Cell, listing, quoted
from spa_cli.stock.tables.observed import NO_AGE, Observed
from spa_cli.stock.tables.table import Table, folded

_LARGEST_USUAL = 4


def in_percent(errors: np.ndarray) -> bool:
    return bool((errors > _LARGEST_USUAL).sum() > (errors > 0).sum() / 2)


def percent_refusal(label: str, what: str) -> InputError:
    return InputError(
        f"{label}: {what} seems to hold percentages or standard errors in the unit of the index. Give fractions, such "
        "as 0.2 for 20%; or name standard errors with the key se of data.indices."
    )


def with_errors(observed: Observed, kind: str, errors: np.ndarray, table: Table) -> Observed:
    """Fills in the log sd where `errors` are positive. Zero and negative numbers count as not given."""
    errors = np.where(errors > 0, errors, np.nan)
    if kind == "se":
        kind, errors = "cv", errors / np.where(observed.value > 1e-100, observed.value, np.nan)
    if table.reading.uses_errors:
        large = (errors > _LARGEST_USUAL) | (in_percent(errors) & (errors > 0))
        ages = [None if age == NO_AGE else age for age in observed.age[large].tolist()]
        table.suspect(
            f"a {kind} is so large that it looks like a percentage or a code, and leaves its observation next to no "
            "weight: {cells}. Give fractions, such as 0.2 for 20%.",
            map(Cell, errors[large], observed.year[large].tolist(), ages, [observed.name] * len(ages)),
        )
    log_sd = np.sqrt(np.log1p(np.minimum(errors, 1e100) ** 2)) if kind == "cv" else errors
    return replace(observed, log_sd=np.where(errors > 0, log_sd, observed.log_sd))


def from_own_table(series: list[Observed], errors: list[Observed], kind: str, table: Table) -> list[Observed]:
    """Joins by series, year and age the values of a table that is laid out as that of the indices."""
    by_name = {folded(one.name): one for one in errors}
    names = [folded(one.name) for one in series]
    if len(series) == len(errors) == 1:
        by_name = {names[0]: errors[0]}
    if by_name.keys().isdisjoint(names):
        raise InputError(
            f"{table.label} has errors for {listing(quoted(one.name) for one in errors)}, but the indices are "
            f"{listing(quoted(one.name) for one in series)}. Name them alike in both tables."
        )
    if spare := [quoted(one.name) for name, one in by_name.items() if name not in names]:
        table.note(f"errors that belong to no index in use were not read: {listing(spare)}.")
    joined = []
    for name, observed in zip(names, series, strict=True):
        if own := by_name.get(name):
            value_of = dict(zip(zip(own.year.tolist(), own.age.tolist(), strict=True), own.value, strict=True))
            cells = zip(observed.year.tolist(), observed.age.tolist(), strict=True)
            observed = with_errors(observed, kind, np.array([value_of.get(cell, np.nan) for cell in cells]), table)
        joined.append(observed)
    return joined
