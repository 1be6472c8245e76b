"""The way through the interim, and what each rate in the advice year would bring. All of it is in lanes."""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spa_cli.analyses.advice.question import refusal
from spa_cli.errors import InputError
from spa_cli.models.parts.fractile_rule import Step
from spa_cli.models.parts.population import Population
from spa_cli.models.parts.roots import falling_root


class Year(NamedTuple):
    rate: np.ndarray
    catch: np.ndarray
    size: np.ndarray


def fish_interim(stock: Population, years: int, catch: float | None, rate: np.ndarray) -> list[Year]:
    """Move the stock on, at that rate or else taking an equal share of the catch in each year.

    A lane that cannot do so turns to NaN.
    """
    steps = []
    for _ in range(years):
        now = rate if catch is None else stock.rate_for(catch / years)
        now = np.where(now <= np.maximum(stock.largest_rate, stock.last_rate), now, np.nan)
        steps.append(Year(now, stock.catch(now), stock.size(now)))
        stock.advance(now)
    return steps


def as_steps(years: range, interim: list[Year]) -> list[Step]:
    """From the first lane."""
    return [Step(year, *(float(x[0]) for x in step)) for year, step in zip(years, interim, strict=True)]


def out_of_reach(stock: Population, year: int, catch: float | None) -> InputError:
    """For an interim that asks too much of this stock, which stands at its start."""
    most = np.atleast_1d(stock.largest_rate)[:1]
    if catch is None:
        return refusal("interim_f", f"this model's {stock.rate_name} is at most {most[0]:.3g}. Give a lower one.")
    return refusal(
        "interim_catch",
        f"the stock cannot yield {catch:g}. At the highest rate it would give {stock.catch(most)[0]:.4g} in {year}. "
        "Check the catch's unit, or give interim_f.",
    )


@dataclass(frozen=True)
class Outlook:
    stock: Population
    """At the start of the advice year, A. It is never moved."""
    size_before: np.ndarray | None = None
    """That of year A - 1, if that is the trigger year, T. Otherwise T is A."""
    later_rate: np.ndarray | None = None
    """That of year A + 1, if it is not the same as A's."""

    def size_next(self, rate: np.ndarray) -> np.ndarray:
        later = copy(self.stock)
        later.advance(rate)
        return later.size(rate if self.later_rate is None else self.later_rate)

    def size_at_trigger(self, rate: np.ndarray) -> np.ndarray:
        """In year T."""
        return self.stock.size(rate) if self.size_before is None else self.size_before

    def size_left(self, rate: np.ndarray) -> np.ndarray:
        """In year T + 1."""
        return self.size_next(rate) if self.size_before is None else self.stock.size(rate)

    def rate_leaving(self, size: np.ndarray, highest: np.ndarray) -> np.ndarray:
        """The rate that leaves this size in year T + 1. NaN unless one from 0 to `highest` does."""
        root = falling_root(lambda rate: self.size_left(rate) - size, highest)
        return np.where(self.size_left(np.zeros(1)) >= size, root, np.nan)
