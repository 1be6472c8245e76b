"""Extended survivors analysis as a model. Its estimate is the fixed point of a pass, and has no likelihood."""

from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spa_cli.engine import lanes
from spa_cli.engine.fixed_point import MOST_PASSES, FixedPoint
from spa_cli.engine.lanes import Array, Inputs, column
from spa_cli.engine.primitives import join
from spa_cli.models.by_age.catch_at_age import CatchAtAgeModel, History, baranov_share
from spa_cli.models.by_age.cohorts import mend_zero_catches
from spa_cli.models.by_age.future import AgePopulation
from spa_cli.models.by_age.past import Past, Plan
from spa_cli.models.by_age.xsa.indices import TunedIndices
from spa_cli.models.by_age.xsa.passes import Passes, build_cohorts
from spa_cli.models.by_age.xsa.settings import XsaSettings
from spa_cli.models.hooks import Prediction
from spa_cli.models.parts.parameters import Parameter, Values, family
from spa_cli.models.parts.population import Population
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.files import counted, listing
from spa_cli.stock.stock import Stock

STILL = 1e-4
"""Survivors that move by less than this share in a pass are not worth a warning."""


class XsaPopulation(AgePopulation):
    def __init__(self, model: "Xsa", p: Values, past: Past, rng: np.random.Generator | None, plan: Plan) -> None:
        super().__init__(model, past, rng, plan)
        self.xsa, self.p = model, p

    def log_abundance(self, rate: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
        numbers = self.numbers[rows["age"].to_numpy(dtype=int) - self.xsa.ages[0]]
        return self.xsa.index_model(rows).log_abundance(self.p, np.log(numbers), super().log_abundance(rate, rows))


class Xsa(CatchAtAgeModel):
    declaration = Declaration(
        "xsa",
        Path(__file__).parents[1] / "templates/xsa.yaml",
        XsaSettings,
        ignores=(
            *(f"model.{key}" for key in ("index_sd", "index_likelihood", "df", "trim", "intervals", "priors")),
            *("indices.power", "indices.kind"),
        ),
        likelihood=False,
        refuses={
            **dict.fromkeys(
                ("profile", "mcmc", "simulate"), "it has no likelihood. Use `spa boot` for its uncertainty"
            ),
            "jitter": "it has no likelihood to search, and its passes always start from the catches",
        },
    )
    settings: XsaSettings
    indices: TunedIndices

    def __init__(self, stock: Stock) -> None:
        super().__init__(stock)
        if self.settings.iterations and (largest := self._largest_move())[1] > STILL:
            self.notes.append(
                f"After {self.settings.iterations} passes, {largest[0]} still moves by {100 * largest[1]:.2g}% in "
                "each, so the estimates depend on the start. Remove model.iterations to let them settle."
            )

    def prepare(self) -> None:
        super().prepare()
        if self.stock.config.parameters:
            raise self.refuse("parameters", "xsa has nothing to start, fix, bound or give a prior. Remove the section.")
        if (self.settings.power_age or -1) >= self.ages[self.oldest]:
            raise self.refuse("model.power_age", f"it must lie below the oldest true age, {self.ages[self.oldest]}.")
        self._select_indices()
        catch = self.data.catch.copy()
        mend_zero_catches(self, catch, self.oldest)
        self.catch, true = column(catch), slice(self.oldest + 1)
        indices = self.index_model()
        if (indices.lender < 0).any():
            name = indices.groups["index"][indices.lender < 0].iloc[0]
            raise self.refuse(
                "model.q_age",
                f"index {name} has no age {self.settings.q_age}, whose q its older ages would share. Choose an age "
                f"that it has, or set indices.{name}.use to false.",
            )
        first = (int(self.years[0]), int(self.ages[0]))
        self.passes = Passes(indices, self.catch[:, true], self.natural_mortality[:, true], first)
        self._require_estimates(indices)

    def _select_indices(self) -> None:
        table = self.stock.indices
        if summed := table["index"][table["age"].isna()].unique().tolist():
            raise self.refuse(
                f"indices.{summed[0]}", "xsa needs an index by age, and this one has no ages. Set its `use` to false."
            )
        tests = {
            "in the plus group": table["age"].to_numpy(dtype=int) <= self.ages[self.oldest],
            f"after {self.years[-1]}": table["year"].to_numpy(dtype=int) <= self.years[-1],
        }
        keep = np.ones(len(table), dtype=bool)
        for reason, usable in tests.items():
            if lost := int((keep & ~usable).sum()):
                self.notes.append(f"Left out {counted(lost, 'index value')} {reason}, which xsa cannot use.")
            keep &= usable
        if not keep.any():
            raise self.refuse("data.indices", "xsa needs index values below the plus group, in the catch years.")
        self.keep_indices(keep)

    def _require_estimates(self, indices: TunedIndices) -> None:
        """Which ages and cohorts have weight does not depend on the survivors, so any pass will tell."""
        ones = np.ones((len(indices.rows), 1))
        given = {"log_observed": np.log(column(indices.rows["value"]))}
        data = self.passes.prepare(self.inputs | given | dict.fromkeys(("weight", "included", "catchability"), ones))
        with np.errstate(all="ignore"):
            regression, index, shrinkage = self.passes.sources(self.passes.start(data), data, False)
        if (dropped := np.isinf(regression.variance[:, 0])).all():
            raise self.refuse(
                "data.indices", "no index has enough years at any age. Add data, or lengthen model.taper."
            )
        if dropped.any():
            names = listing(np.array(indices.q_names)[dropped])
            self.notes.append(f"Too few years have weight to give a standard error, so these have no say: {names}.")
        weight = self.passes.by_cohort @ index.weight + sum(x.weight for x in shrinkage.values())
        if (lacking := np.flatnonzero(weight[:, 0] == 0)).size:
            year, age = (end[lacking] for end in self.passes.end)
            ends = listing(f"age {a} in {y}" for y, a in zip(self.years[year], self.ages[age], strict=True))
            remedy = (
                "F shrinkage needs a catch in that cell and in those that it averages. Start the tables at an age "
                "that is caught, set model.power_age for a young age, or widen model.f_shrinkage."
                if self.settings.f_shrinkage
                else "Turn model.f_shrinkage on."
            )
            raise self.refuse("model", f"nothing estimates the survivors of {ends}, as no index sees them. {remedy}")

    def index_model(self, rows: pd.DataFrame | None = None) -> TunedIndices:
        return TunedIndices(self.stock, rows)

    def declare(self) -> list[Parameter]:
        return [
            *family("survivors", self.ages[: self.oldest + 1] + 1, reach=np.inf),
            *family("oldest_survivors", self.years[:0:-1], reach=np.inf),
        ]

    @cached_property
    def objective(self) -> FixedPoint:
        return FixedPoint(self.passes, self.inputs, self.settings.iterations)

    def starts(self) -> Values:
        return self.parameters.natural(self.objective.solve(self.inputs)[0])

    def is_feasible(self, theta: np.ndarray, states: np.ndarray, w: Inputs) -> np.ndarray:
        return np.ones(lanes.count([theta, *w.values()]), dtype=bool)

    def trajectory(self, p: Values, u: Array, w: Inputs) -> History:
        catch, natural, true = self.catch * w["catch"], self.natural_mortality * w["mortality"], slice(self.oldest + 1)
        survivors = join(p["survivors"], p["oldest_survivors"])
        numbers, fishing = build_cohorts(self.settings.cohort, survivors, catch[:, true], natural[:, true])
        if self.plus_group:
            numbers = join(numbers, catch[:, -1:] / baranov_share(fishing[:, -1:], natural[:, -1:]), axis=1)
            fishing = join(fishing, fishing[:, -1:], axis=1)
        return History(numbers, fishing, natural)

    def log_abundance(self, p: Values, history: History) -> Array:
        numbers = history.numbers.reshape(-1, history.numbers.shape[-1])[self.age_index.cell]
        return self.indices.log_abundance(p, np.log(numbers), super().log_abundance(p, history))

    def predictions(self, p: Values, history: History, w: Inputs) -> list[Prediction]:
        """The sd is that of each age's regression."""
        (index,), by_group = super().predictions(p, history, w), self.passes.by_group
        weight, residual = self.observation_weights(w), w["log_observed"] + index.log_factor - index.log_fitted
        freedom = by_group @ weight - 1 - column(self.indices.has_power)
        variance = by_group @ (weight * residual**2) / np.where(freedom > 1e-6, freedom, np.nan)
        return [index._replace(sd=np.sqrt(variance)[self.indices.group])]

    def population_under(self, p: Values, history: History, rng: np.random.Generator | None, plan: Plan) -> Population:
        return XsaPopulation(self, p, self.past(p, history), rng, plan)

    def _largest_move(self) -> tuple[str, float]:
        move = np.abs(self.objective.run.move[:, 0])
        return self.parameters.free[int(move.argmax())].name, float(move.max())

    def unsolved(self) -> str | None:
        if self.objective.solve(self.inputs)[1][0]:
            return None
        name, move = self._largest_move()
        what = (
            f"after {MOST_PASSES} passes, the log of {name} still moves by {move:.2g} in each"
            if np.isfinite(move)
            else f"the survivors ran off to 0 or infinity in pass {self.objective.run.passes[0]}"
        )
        return (
            f"{what}. Strengthen the shrinkage with a smaller model.f_shrinkage.se, or lower model.q_age or "
            "model.power_age. To reproduce a run that stopped after a set number of passes, give model.iterations."
        )

    def own_checks(self, estimate: Callable[[str], float]) -> Iterator[tuple[str, bool, float, str]]:
        if self.settings.iterations:
            move = self._largest_move()[1]
            advice = "The survivors still move, so they depend on the start. Remove model.iterations, or raise it."
            yield "passes_settled", move <= STILL, move, advice
        if powers := {p.name: estimate(p.name) for p in self.parameters.families.get("power", [])}:
            advice = (
                f"{listing(name for name, x in powers.items() if x <= 0)}: the index falls as the year class grows, "
                "so a high value lowers the survivors. Lower model.power_age, or leave that age out of the index."
            )
            yield "powers_above_0", min(powers.values()) > 0, min(powers.values()), advice

    def summary(self) -> dict[str, Any]:
        return {"iterations": int(self.objective.run.passes[0]), "largest_move": self._largest_move()[1]}

    def tables(self, p: Values, history: History) -> dict[str, pd.DataFrame]:
        """What each index and each kind of shrinkage says of the last year's survivors, and its share of the weight."""
        s, ages = np.log(join(p["survivors"], p["oldest_survivors"])), self.oldest + 1
        early = (self.settings.iterations or MOST_PASSES) <= self.passes.early
        _, index, shrinkage = self.passes.sources(s, self.passes.prepare(self.inputs), early)
        own = self.indices.series[:, None] == np.arange(len(self.indices.names))
        weight = np.hstack([self.passes.by_cohort @ (own * index.weight), *(x.weight for x in shrinkage.values())])
        mean = self.passes.by_cohort @ (own * index.weight * index.value) / weight[:, : own.shape[1]]
        value, weight = np.hstack([mean, *(x.value for x in shrinkage.values())])[:ages], weight[:ages]
        age, source = np.nonzero(weight > 0)
        table = {
            "age": self.ages[age] + 1,
            "source": np.array([*self.indices.names, *shrinkage])[source],
            "estimate": np.exp(value[age, source]),
            "share": (weight / weight.sum(axis=1, keepdims=True))[age, source],
        }
        return {"survivors": pd.DataFrame(table)}
