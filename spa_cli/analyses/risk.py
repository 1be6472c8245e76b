"""The largest constant catch that keeps the chance of a stock under Blim at or below a level in every year (Haddon)."""

from typing import NamedTuple

import numpy as np

from spa_cli.analyses.future import BELOW_LIMIT, Futures, chance
from spa_cli.analyses.scenarios import Scenario, round_down

PRECISION = 1e-5


class SafeCatch(NamedTuple):
    catch: float
    """NaN if there is no largest one."""
    why_none: str = ""


def safe_catch(futures: Futures, level: float, guess: float, first_year: int) -> SafeCatch:
    """By bisection, as every catch meets the same draws."""

    def first_breach(catch: float) -> tuple[int, float] | None:
        years = enumerate(futures.years(Scenario("catch", (catch,))), start=first_year)
        risks = ((year, chance(found.events[BELOW_LIMIT])) for year, found in years)
        return next(((year, risk) for year, risk in risks if not risk <= level), None)

    if breach := first_breach(0.0):
        year, risk = breach
        why = "this stock has no Blim" if np.isnan(risk) else f"even without one, the risk is {risk:.1%} in {year}"
        return SafeCatch(np.nan, f"No catch keeps the risk of a stock under Blim at or below {level:.4g}: {why}.")
    if not first_breach(1e6 * guess):
        return SafeCatch(np.nan, f"Even the highest rate keeps the risk at or below {level:.4g}. Try more --years.")
    low, high = 0.0, guess
    while not first_breach(high):
        low, high = high, 2 * high
    while high - low > PRECISION * max(high, PRECISION * guess):
        middle = round_down((low + high) / 2)
        low, high = (low, middle) if first_breach(middle) else (middle, high)
    return SafeCatch(low)
