"""Where the search starts: the stock of a rough cohort analysis, and moderate sds."""

import numpy as np

from spa_cli.engine.lanes import column
from spa_cli.models.by_age.sam.data import SamStock
from spa_cli.models.by_age.sam.observations import Observations
from spa_cli.models.by_age.sam.states import States
from spa_cli.models.parts.parameters import Parameter, Values
from spa_cli.stock.stock import AtAge

USUAL_F = 0.3
SMOOTHED_YEARS = 5
STARTS = {
    "sd_catch": (0.4, 0.15),
    "sd_index": (0.5, 0.4),
    "sd_f": (0.15, 0.3),
    "sd_n": (0.15, 0.25),
    "f_correlation": (0.8, 0.5),
    "correlation": (0.3, 0.5),
}
"""The first start blames the noise on the catches, and the second on the stock. Any other family starts at 1, or
follows from the data."""
RECRUITS_SD = 0.7


def _filled_catch(tables: AtAge) -> np.ndarray:
    """A missing catch follows from the years around it. An age that has none gets a small share of its neighbour's."""
    log_catch, years = np.log(tables.catch), np.arange(len(tables.catch))
    caught = np.flatnonzero(np.isfinite(log_catch).any(axis=0))
    for own in (log_catch[:, a] for a in caught):
        own[:] = np.interp(years, years[np.isfinite(own)], own[np.isfinite(own)])
    nearest = caught[np.abs(np.subtract.outer(np.arange(len(tables.ages)), caught)).argmin(axis=1)]
    return np.exp(log_catch[:, nearest]) * np.where(nearest == np.arange(len(nearest)), 1, 0.1)


def _cohorts(tables: AtAge) -> tuple[np.ndarray, np.ndarray]:
    """Numbers and F by Pope's approximation. The two oldest ages have the usual F, and the last year has an age's."""
    catch, natural = _filled_catch(tables), tables.natural_mortality
    taken = catch * np.exp(natural / 2)
    numbers = taken / -np.expm1(-USUAL_F)
    for a in range(len(tables.ages) - 3, -1, -1):
        numbers[:-1, a] = numbers[1:, a + 1] * np.exp(natural[:-1, a]) + taken[:-1, a]
        numbers[-1, a] = taken[-1, a] / np.median(taken[:-1, a] / numbers[:-1, a])
    return numbers, -np.log1p(-np.minimum(taken / numbers, 0.8))


class Guess:
    def __init__(self, stock: SamStock, places: States) -> None:
        tables = stock.whole
        numbers, fishing = _cohorts(tables)
        years = np.arange(len(numbers))
        near = np.abs(np.subtract.outer(years, years)) <= SMOOTHED_YEARS // 2
        members = (places.group[:, None] == np.arange(places.log_f.shape[1])) & places.fished[:, None]
        log_f = near @ np.log(fishing) @ members / np.outer(near.sum(axis=1), members.sum(axis=0))
        self.states = places.vector(column(np.log(numbers)), column(log_f))
        self.recruits, self.youngest = float(np.median(numbers[:, 0])), str(tables.ages[0])
        self.ssb = float(np.median((numbers * tables.stock_weight * tables.maturity).sum(axis=1)))

    def parameters(self, declared: list[Parameter], seen: Observations, recruitment: str) -> Values:
        slope = self.recruits / self.ssb * (np.e if recruitment == "ricker" else 2)
        usual = STARTS | {"rec_level": self.recruits, "rec_a": slope, "rec_b": 1 / self.ssb}
        values: dict[str, list[np.ndarray]] = {}
        for p in declared:
            of_recruits = p.family == "sd_n" and p.member == self.youngest
            value = np.zeros(2) + (RECRUITS_SD if of_recruits else usual.get(p.family, 1.0))
            if (rows := seen.names["sd"] == p.name).any():
                # Under a link of 1 the parameter is a squared cv, and under a precision it is relative.
                value = value**2 if seen.linked[rows].all() else value / np.median(seen.given_sd[rows])
            values.setdefault(p.family, []).append(value)
        return {family: np.array(rows) for family, rows in values.items()}
