"""The rule of the models by age: f = Fmsy min(1, ssb[T] / MSY_Btrigger), lowered until ssb[T+1] reaches Blim."""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
import pandas as pd

from spa_cli.analyses.advice.adviser import Adviser, Ruling
from spa_cli.analyses.advice.outlook import Outlook, Year, as_steps, fish_interim, out_of_reach
from spa_cli.analyses.advice.question import Question, refuse_disorder
from spa_cli.analyses.advice.recruitment import curve_caveats, curve_tables
from spa_cli.analyses.search import Optima
from spa_cli.engine.lanes import Inputs, spread
from spa_cli.models.by_age.future import Forecast
from spa_cli.models.by_age.past import TABLES, ForecastByAge, Past
from spa_cli.models.by_age.reference_points import points_by_age
from spa_cli.models.parts.points import ESTIMATED, GIVEN, Points, target_rate
from spa_cli.models.parts.roots import falling_root

ASSUMED_SHARE = 0.25
"""Recruits that no data have seen get a caveat once they make up this much of the catch."""


def rule_rates(outlook: Outlook, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """The rate on the ramp, and that rate after the step for Blim."""
    target, trigger = target_rate(points), points["MSY_Btrigger"].value
    status = outlook.size_at_trigger(target) / trigger
    ramped = np.where(np.isnan(status), np.nan, target)
    if (below := status < 1).any():
        root = falling_root(lambda rate: target * outlook.size_at_trigger(rate) / trigger - rate, ramped)
        ramped = np.where(below, root, ramped)
    if "Blim" not in points or not (short := outlook.size_left(ramped) < points["Blim"].value).any():
        return ramped, ramped
    lowered = outlook.rate_leaving(points["Blim"].value, spread(ramped, len(short)))
    return ramped, np.where(short, np.nan_to_num(lowered), ramped)


class Run(NamedTuple):
    """A forecast in lanes, from the past to the rule's rate."""

    start: Forecast
    interim: list[Year]
    outlook: Outlook
    points: Points
    named_rates: dict[str, np.ndarray]
    ramped: np.ndarray
    rate: np.ndarray

    @property
    def catch(self) -> np.ndarray:
        return self.outlook.stock.catch(self.rate)

    @property
    def above_trigger(self) -> np.ndarray:
        return self.outlook.size_at_trigger(self.rate) >= self.points["MSY_Btrigger"].value


def _recruitment(past: Past, question: Question) -> tuple[np.ndarray, str, str]:
    """The value, its source and a note."""
    wanted = question.options.recruitment
    if not isinstance(wanted, str | dict):
        return np.full(1, wanted), GIVEN, ""
    first, last = wanted["geometric_mean"] if isinstance(wanted, dict) else past.years[[0, -1]]
    chosen = past.recruits[(past.years >= first) & (past.years <= last)]
    return np.exp(np.log(chosen).mean(axis=0)), "assumed", f"the geometric mean of {first}-{last}"


def forecast(past: Past, question: Question, divisor: float = 1.0) -> Run:
    options, average_years = question.options, question.average_years
    schedule, mean = past.means(average_years)
    start = Forecast(past, schedule, _recruitment(past, question)[0])
    start.shrink(divisor)
    named, wanted = {"mean": mean, "last": past.fbar[-1]}, "mean" if options.interim_f is None else options.interim_f
    stock, rate = copy(start), named[wanted] if isinstance(wanted, str) else np.full(1, wanted)
    interim = fish_interim(stock, len(question.interim_years), options.interim_catch, rate)
    before = interim[-1].size if options.trigger_year == "interim" else None
    outlook = Outlook(stock, before, mean if options.later_f == "mean" else None)
    points = points_by_age(past, question.given, average_years)
    return Run(start, interim, outlook, points, named, *rule_rates(outlook, points))


class ByAge(Adviser):
    def _past(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> Past:
        assert isinstance(self.model, ForecastByAge)
        return self.model.past(*self.model.history(theta, states, inputs))

    def _run(self, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> Run:
        return forecast(self._past(theta, states, inputs), self.question, self.divisor)

    def _slopes(self, schemes: Sequence[str]) -> dict[str, np.ndarray]:
        slopes = self.fit.local.slopes(lambda *at: self._run(*at).catch[None], schemes)
        return {scheme: x[0] for scheme, x in slopes.items()}

    def _refitted(self, found: Optima, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
        run = self._run(found.theta, found.states, inputs)
        return run.catch, run.above_trigger

    def _rule(self) -> Ruling:
        past, question = self._past(self.fit.theta, self.fit.states, self.fit.inputs), self.question
        run = forecast(past, question, self.divisor)
        if any(np.isnan(year.rate[0]) for year in run.interim):
            raise out_of_reach(run.start, question.last_year + 1, self.options.interim_catch)
        refuse_disorder(self.model, run.points)
        doubts = list(curve_caveats(past, question.given, run.points))
        if not np.isfinite(run.catch[0]):
            why = doubts[0][2] if doubts else "No fbar lowers the spawners per recruit to 40%, so there is no F40."
            remedy = "Give Fmsy and MSY_Btrigger as numbers, or choose another stock_recruit."
            raise self.model.refuse("reference_points", f"the rule lacks one. {why} {remedy}")
        curve, average_years = question.given.stock_recruit, question.average_years
        return Ruling(
            float(run.catch[0]),
            bool(run.above_trigger[0]),
            self._reason(run),
            run.outlook,
            as_steps(question.interim_years, run.interim),
            run.points,
            {name: float(x[0]) for name, x in run.named_rates.items()},
            rate=float(run.rate[0]),
            assumed=list(self._recruitments(past, run)),
            caveats=[*doubts, *self._unseen(past, run)],
            tables={"inputs": _inputs(past, run), **curve_tables(past, curve, past.means(average_years)[0])},
        )

    def _reason(self, run: Run) -> str:
        year = self.question.trigger_year
        if run.rate[0] < run.ramped[0]:
            if run.rate[0] == 0:
                return f"the ssb of {year + 1} is under Blim even without a catch"
            return f"fbar is lowered until the ssb of {year + 1} reaches Blim"
        name = "Fpa" if target_rate(run.points)[0] < run.points["Fmsy"].value[0] else "Fmsy"
        if run.above_trigger[0]:
            return f"the ssb of {year} is at or above MSY Btrigger, so fbar is {name}"
        share = run.rate[0] / target_rate(run.points)[0]
        return f"the ssb of {year} is below MSY Btrigger, so fbar is {share:.0%} of {name}"

    def _recruitments(self, past: Past, run: Run) -> Iterator[tuple[str, int, float, str, str]]:
        value, source, note = _recruitment(past, self.question)
        for year in range(self.question.last_year + 1, self.question.year + 2):
            if past.recruits_known and year == self.question.last_year + 1:
                yield "recruitment", year, float(run.start.numbers[0, 0]), ESTIMATED, ""
            else:
                yield "recruitment", year, float(value[0]), source, note

    def _unseen(self, past: Past, run: Run) -> Iterator[tuple[str, float, str]]:
        stock = run.outlook.stock
        assert isinstance(stock, Forecast)
        assumed = np.arange(len(past.ages)) < self.question.year - self.question.last_year - past.recruits_known
        share = float(stock.schedule.catch(stock.numbers * assumed[:, None], run.rate)[0] / run.catch[0])
        if share > ASSUMED_SHARE:
            yield "assumed_recruits", share, f"{share:.0%} of the catch is of recruits that are assumed, not estimated."


def _inputs(past: Past, run: Run) -> pd.DataFrame:
    schedule = run.start.schedule
    columns = {
        "numbers": run.start.numbers,
        "fishing_mortality": schedule.selectivity * run.named_rates["mean"],
        "selectivity": schedule.selectivity,
        **{name: getattr(schedule, name) for name in TABLES},
    }
    return pd.DataFrame({"age": past.ages, **{name: x[:, 0] for name, x in columns.items()}})
