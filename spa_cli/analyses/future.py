"""Draws of the stock, stepped through the years under a scenario."""

from collections.abc import Iterator
from copy import deepcopy
from typing import NamedTuple

import numpy as np
import pandas as pd

from spa_cli.analyses.fit import Fit
from spa_cli.analyses.scenarios import Scenario, interim_scenario
from spa_cli.engine import lanes
from spa_cli.models.by_age.past import ForecastByAge, Plan
from spa_cli.models.by_age.reference_points import points_by_age
from spa_cli.models.parts.points import DETERMINISTIC, GIVEN, LEVELS, RATES, estimated_points, target_rate
from spa_cli.models.parts.population import Population
from spa_cli.stock.config.advice import AVERAGE_YEARS, LIMIT, AdviseOptions, ProjectOptions, ReferencePoints

BLOCK = 1000
ROUNDING = 1 + 1e-9
BELOW_LIMIT = "B_below_Blim"


class Year(NamedTuple):
    """Each array has a lane for each draw. An event is 1, 0, or NaN where the draw lacks its reference point."""

    quantities: dict[str, np.ndarray]
    events: dict[str, np.ndarray]
    indices: dict[str, np.ndarray]
    """Under `expected`, if they were asked for: a row for each of `index_rows`."""


def _above(value: np.ndarray, level: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(value - level), np.nan, value > level * ROUNDING)


def index_rows(fit: Fit) -> pd.DataFrame:
    """The last observation of each index and age, to stand for its future ones."""
    return fit.model.stock.indices.groupby(["index", "age"], sort=False, dropna=False).tail(1).reset_index(drop=True)


class Block:
    """Some draws at the start of year Y + 1. Every scenario starts from a copy, and meets the same errors."""

    def __init__(
        self, fit: Fit, options: ProjectOptions, theta: np.ndarray, states: np.ndarray, rng: np.random.Generator | None
    ) -> None:
        model, config = fit.model, fit.model.stock.config
        self.fit, self.options, self.rng, self.lanes = fit, options, rng, theta.shape[1]
        self.p, history = model.history(theta, states, fit.inputs)
        given = config.reference_points or ReferencePoints()
        if isinstance(model, ForecastByAge):
            years = options.average_years or (config.advise or AdviseOptions()).average_years or AVERAGE_YEARS
            # Under a curve, the stock takes the means that its reference points do, so that Fmsy leads to Bmsy.
            plan = Plan(
                years if given.stock_recruit else options.average_years, options.recruitment_years, given.stock_recruit
            )
            past, self.start = model.past(self.p, history), model.population_under(self.p, history, rng, plan)
            self.points = points_by_age(past, given, years)
            if model.by_median:
                past = model.past(*model.history(fit.theta, fit.states, fit.inputs))
            self.named_rates = {"last": past.fbar[-1], "mean": past.means(years)[1]}
        else:
            self.start = model.population(self.p, history, rng)
            self.points, self.named_rates = estimated_points(self.start, given), {"last": self.start.last_rate}
        self.limit = self.points["Blim"].value if "Blim" in self.points else LIMIT * self.points["Bmsy"].value
        self._state = rng.bit_generator.state if rng else {}

    def rate(self, stock: Population, scenario: Scenario, year: int) -> np.ndarray:
        """The rate that a scenario asks for in that year of its own, before any cap."""
        if scenario.control == "rule":
            size, trigger = stock.size(stock.last_rate), self.points["MSY_Btrigger"].value
            return target_rate(self.points) * np.minimum(1, size / trigger) * (size >= self.limit)
        level = scenario.levels[min(year, len(scenario.levels) - 1)]
        if isinstance(level, str):
            named = self.named_rates[level]
            return stock.rate_at(float(named[0])) if len(named) == 1 else named
        if level == 0:
            return np.zeros(1)
        if scenario.control == "effort":
            return level * self.p["q"][scenario.effort_row]
        return stock.rate_for(level) if scenario.control == "catch" else stock.rate_at(level)

    def _stated(self, names: tuple[str, ...]) -> dict[str, np.ndarray]:
        """The points that get an event of their own."""
        return {
            x: self.points[x].value
            for x in names
            if x in self.points and self.points[x].source in (GIVEN, DETERMINISTIC)
        }

    def _of_stock(self, stock: Population, size: np.ndarray, present: np.ndarray) -> Year:
        bmsy, unfished = self.points["Bmsy"].value, self.points["unfished"].value
        limits = self._stated(LEVELS) | ({} if self.options.risk is None else {"Blim": self.limit})
        events = {
            "B_above_Bmsy": _above(size, bmsy),
            "B_above_present": _above(size, present),
            "B_below_0.3_Bmsy": _above(LIMIT * bmsy, size),
            "B_below_0.2_unfished": _above(0.2 * unfished, size),
            **{f"B_below_{name}": _above(level, size) for name, level in limits.items()},
        }
        relative = {"depletion": size / unfished, "B_Bmsy": size / bmsy}
        return Year({stock.size_name: size, **relative, **stock.other_series()}, events, {})

    def years(self, scenario: Scenario, rows: pd.DataFrame | None) -> Iterator[Year]:
        """Years Y + 1 to Y + years + 1. The last has a stock but no fishery. `rows` are the indices to predict."""
        model, interim, fmsy = self.fit.model, interim_scenario(self.options), self.points["Fmsy"].value
        stock = deepcopy(self.start, {id(model): model, id(self.rng): self.rng})
        if self.rng:
            self.rng.bit_generator.state = self._state
        present, indices = stock.size(stock.last_rate), None if rows is None else model.index_model(rows)
        for year in range(self.options.years + 1):
            now = (interim, 0) if interim and not year else (scenario, year - bool(interim))
            wanted = lanes.spread(self.rate(stock, *now), self.lanes)
            rate = np.minimum(wanted, stock.largest_rate)
            found = self._of_stock(stock, stock.size(rate), present)
            if year < self.options.years:
                found.quantities.update({"catch": stock.catch(rate), stock.rate_name: rate, "H_Hmsy": rate / fmsy})
                found.events.update({"H_above_Hmsy": _above(rate, fmsy), "catch_not_met": wanted > rate})
                found.events.update({f"F_above_{name}": _above(rate, x) for name, x in self._stated(RATES[1:]).items()})
                if indices is not None and rows is not None:
                    found.indices["expected"] = np.exp(indices.log_fitted(self.p, stock.log_abundance(rate, rows)))
            yield Year(*({name: lanes.spread(x, self.lanes) for name, x in part.items()} for part in found))
            if year < self.options.years:
                stock.advance(rate)
                stock.last_rate = rate


class Futures:
    """All the draws, in blocks that each have a seed of their own. One scenario runs at a time."""

    def __init__(self, fit: Fit, options: ProjectOptions, theta: np.ndarray, states: np.ndarray) -> None:
        self.count = theta.shape[1]
        together = isinstance(fit.model, ForecastByAge) and fit.model.by_median
        self.blocks = []
        for k, part in enumerate(lanes.blocks(self.count, self.count if together else BLOCK)):
            rng = None if options.uncertainty == "none" else np.random.default_rng([options.seed, 1, k])
            self.blocks.append(Block(fit, options, theta[:, part], states[:, part], rng))

    def years(self, scenario: Scenario, rows: pd.DataFrame | None = None) -> Iterator[Year]:
        for found in zip(*(block.years(scenario, rows) for block in self.blocks), strict=True):
            kinds = zip(*found, strict=True)
            yield Year(*({name: np.hstack([x[name] for x in parts]) for name in parts[0]} for parts in kinds))


def chance(happened: np.ndarray) -> float:
    known = happened[~np.isnan(happened)]
    return float(known.mean()) if known.size else np.nan
