"""Refits to the data as they stood in earlier years, which `retro` and `hindcast` share."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from spa_cli.analyses.fit import Fit, fit_model
from spa_cli.engine.workers import Workers
from spa_cli.errors import InputError
from spa_cli.stock.peel import peel
from spa_cli.stock.stock import Stock

FEWEST_YEARS = 5


@dataclass(frozen=True)
class Peels:
    fits: dict[int, Fit]
    """By the number of years dropped, from 0 for the full fit. A peel whose model could not be built is absent."""
    count: int
    notes: list[str]

    @property
    def usable(self) -> list[int]:
        return [k for k, fit in self.fits.items() if k and fit.converged]

    @property
    def failed(self) -> list[int]:
        return [k for k in range(1, self.count + 1) if k not in self.usable]


def _too_deep(stock: Stock, k: int) -> bool:
    try:
        return len(stock.years) - k < FEWEST_YEARS or len(peel(stock, k).indices) < FEWEST_YEARS
    except InputError:
        return True


def _fit_peel(fit: Fit, k: int) -> tuple[Fit | None, list[str]]:
    stock = peel(fit.model.stock, k)
    label = f"Peel {k} (to {stock.years[-1]})"
    notes = [f"{label}: {note}" for note in stock.notes]
    try:
        model = type(fit.model)(stock)
    except InputError as error:
        return None, [*notes, f"{label} failed and is left out: {error}"]
    known = dict(zip(fit.model.parameters.position, fit.theta[:, 0], strict=True))
    peeled = fit_model(model, np.array([[known.get(name, np.nan)] for name in model.parameters.position]))
    return peeled, notes if peeled.converged else [*notes, f"{label} failed and is left out: {peeled.problem}"]


def require_peels(stock: Stock, count: int) -> None:
    if _too_deep(stock, count):
        most = bisect_left(range(1, count), True, key=lambda k: _too_deep(stock, k))
        choices = f"Choose from 1 to {most}." if most else "These data are too short for any."
        raise InputError(
            f"--peels {count}: a peel must keep {FEWEST_YEARS} years and {FEWEST_YEARS} index values. {choices}"
        )


def fit_peels(fit: Fit, count: int, workers: Workers) -> Peels:
    require_peels(fit.model.stock, count)
    fits, notes = {0: fit}, []
    for k, (peeled, own) in enumerate(workers.map(_fit_peel, fit, range(1, count + 1), "Fitting peels"), start=1):
        notes += own
        if peeled is not None:
            fits[k] = peeled
    return Peels(fits, count, notes)
