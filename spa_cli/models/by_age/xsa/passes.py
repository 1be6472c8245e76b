"""One pass of extended survivors analysis (Darby and Flatman 1994; Shepherd 1999), as FLXSA computes it.

Each cohort ends at the oldest true age or in the last year. From the log survivors s of those cells, a pass builds
N and F backwards, regresses each age of each index on N, and gives each cohort the weighted mean of the survivors
that its index values, and the shrinkage, point to.

The cohorts are in order from the youngest: those of the last year by age, then those of the oldest age by year,
backwards. All tables are (years, true ages, lanes).
"""

from typing import NamedTuple

import numpy as np

from spa_cli.engine.lanes import Inputs, column, count
from spa_cli.engine.primitives import join
from spa_cli.models.by_age.cohorts import Cohort, back
from spa_cli.models.by_age.xsa.indices import TunedIndices, taper
from spa_cli.models.parts.indices import summing

FAINT = 1e-12
"""Added to each weight in a regression, so that an age with no weight still has a q for its residuals."""


class Regression(NamedTuple):
    """By group, and then by observation."""

    log_q: np.ndarray
    power: np.ndarray
    variance: np.ndarray
    """Of a prediction of log N at the mean index; infinite in a group with too little weight."""
    gap: np.ndarray
    """The log N that the observation predicts, less the model's."""
    precision: np.ndarray


class Estimates(NamedTuple):
    """Estimates of log survivors, and their weights."""

    value: np.ndarray
    weight: np.ndarray


def build_cohorts(cohort: Cohort, survivors: np.ndarray, catch: np.ndarray, natural: np.ndarray) -> np.ndarray:
    """N and F, stacked. Cohorts do not meet, so all years of an age are built at once."""
    ages = catch.shape[1]
    built = np.empty((2, *catch.shape[:2], count([survivors, catch, natural])))
    alive = survivors[ages - 1 :][::-1]
    for a in reversed(range(ages)):
        built[0, :, a], built[1, :, a] = back(cohort, alive, catch[:, a], natural[:, a])
        alive = join(built[0, 1:, a], survivors[a - 1][None])
    return built


def _flat(table: np.ndarray) -> np.ndarray:
    return table.reshape(-1, table.shape[-1])


class Passes:
    early = 5
    """The first passes, in which no age has a power yet."""

    def __init__(self, indices: TunedIndices, catch: np.ndarray, natural: np.ndarray, first: tuple[int, int]) -> None:
        """`first` is the year and the age of the tables' first cell."""
        self.indices, self.settings, self.catch, self.natural = indices, indices.settings, catch, natural
        years, ages = catch.shape[:2]
        self.size = years + ages - 1
        year, age = (indices.rows[name].to_numpy(dtype=int) - x for name, x in zip(("year", "age"), first, strict=True))
        self.cell, self.cohort = year * ages + age, age + years - 1 - year
        self.by_group, self.by_cohort = summing(indices.group, len(indices.groups)), summing(self.cohort, self.size)
        number = np.arange(self.size)
        self.end = (years - 1 - np.maximum(number - ages + 1, 0), np.minimum(number, ages - 1))
        """The last cell of each cohort."""
        self.start_of_window = indices.timing[:, 0]
        self.window = np.maximum(indices.timing[:, 1] - self.start_of_window, 1e-12)
        self.year_weight = taper(self.settings, np.arange(years)[::-1])[:, None]
        power_age = self.settings.power_age if self.settings.population_shrinkage else None
        enough = self.year_weight.sum() > 1
        self.shrunk_ages = max(power_age - first[1] + 1, 0) if power_age is not None and enough else 0

    def prepare(self, inputs: Inputs) -> Inputs:
        ages = self.catch.shape[1]
        natural = self.natural * inputs["mortality"][:, :ages]
        to_end = natural.copy()
        for a in reversed(range(ages - 1)):
            to_end[:-1, a] += to_end[1:, a + 1]
        return {
            "catch": self.catch * inputs["catch"][:, :ages],
            "natural": natural,
            "natural_to_end": _flat(to_end)[self.cell],
            "log_index": inputs["log_observed"] - np.log(inputs["catchability"]),
            "weight": self.indices.weight * inputs["weight"] * inputs["included"],
        }

    def start(self, data: Inputs) -> np.ndarray:
        return np.log(np.maximum(data["catch"][self.end], 1))

    def regress(self, u: np.ndarray, n: np.ndarray, weight: np.ndarray, early: bool = False) -> Regression:
        """Of the log index on 1 January, u, on log N."""
        group, lender = self.indices.group, self.indices.lender
        powered = column(self.indices.has_power & (not early)) > 0
        t = weight + FAINT
        total = self.by_group @ t
        freedom = np.where(total[lender] > 1e-6, total - 1 - powered, 0)
        usable = freedom > 1e-6

        def mean(x: np.ndarray) -> np.ndarray:
            return self.by_group @ (t * x) / total

        if powered.any():
            mean_u, mean_n = mean(u), mean(n)
            du, dn = u - mean_u[group], n - mean_n[group]
            power = np.where(powered & usable, mean(du * dn) / mean(dn * dn), 1.0)
            log_q = (mean_u - power * mean_n)[lender]
            gap = (u - log_q[group]) / power[group] - n
            distance = np.where((powered & usable)[group], du * du / (total * mean(du * du))[group], 0.0)
        else:
            log_q = mean(u - n)[lender]
            power, gap, distance = np.ones(log_q.shape), u - n - log_q[group], np.zeros((1, 1))
        scatter = np.where(usable, mean(gap * gap) * total / freedom, np.inf)
        variance = scatter * (1 + 1 / total)
        own = scatter[group] * ((1 + 1 / total)[group] + distance)
        return Regression(log_q, power, variance, gap, 1 / np.maximum(own, max(self.settings.min_se**2, FAINT)))

    def _f_shrinkage(self, fishing: np.ndarray, data: Inputs) -> Estimates:
        assert (shrinkage := self.settings.f_shrinkage) is not None
        earlier, younger = fishing[-1 - shrinkage.years : -1, :-1], fishing[::-1, -1 - shrinkage.ages : -1]
        mean = join(*(x.sum(axis=k) / np.maximum((x > 0).sum(axis=k), 1) for k, x in enumerate((earlier, younger))))
        catch, total = data["catch"][self.end], mean + data["natural"][self.end]
        exists = (catch > 0) & (mean > 0)
        value = np.where(exists, np.log(catch * total / (mean * np.expm1(total))), 0.0)
        return Estimates(value, exists / shrinkage.se**2)

    def _population_shrinkage(self, numbers: np.ndarray) -> Estimates:
        n, t = np.log(numbers[:, 1 : self.shrunk_ages + 1]), self.year_weight
        mean = (t * n).sum(axis=0) / t.sum()
        weight, rest = (t.sum() - 1) / (t * (n - mean) ** 2).sum(axis=0), np.zeros((self.size - self.shrunk_ages, 1))
        return Estimates(join(mean, rest), join(weight, rest))

    def sources(self, s: np.ndarray, data: Inputs, early: bool) -> tuple[Regression, Estimates, dict[str, Estimates]]:
        """The regression, the estimate of each index value, and those of each kind of shrinkage by cohort."""
        numbers, fishing = build_cohorts(self.settings.cohort, np.exp(s), data["catch"], data["natural"])
        n, z = np.log(_flat(numbers)[self.cell]), _flat(fishing)[self.cell] + _flat(data["natural"])[self.cell]
        log_seen = np.log(-np.expm1(-self.window * z) / (self.window * z)) - self.start_of_window * z
        regression = self.regress(data["log_index"] - log_seen, n, data["weight"], early)
        # The sum of Z from a cell to its cohort's end is n - s.
        own = s[self.cohort]
        weight = data["weight"] * np.exp(own - n + data["natural_to_end"]) * regression.precision
        shrinkage = {}
        if self.settings.f_shrinkage:
            shrinkage["f_shrinkage"] = self._f_shrinkage(fishing, data)
        if self.shrunk_ages:
            shrinkage["population_shrinkage"] = self._population_shrinkage(numbers)
        return regression, Estimates(own + regression.gap, weight), shrinkage

    def step(self, s: np.ndarray, data: Inputs, early: bool) -> tuple[np.ndarray, np.ndarray]:
        """The new log survivors, and log q and power under the old ones."""
        regression, index, shrinkage = self.sources(s, data, early)
        total, weight = self.by_cohort @ (index.weight * index.value), self.by_cohort @ index.weight
        for estimates in shrinkage.values():
            total, weight = total + estimates.weight * estimates.value, weight + estimates.weight
        return total / weight, join(regression.log_q, regression.power[self.indices.has_power])
