"""Virtual population analysis tuned to indices: ADAPT (Cadigan and Farrell 2005).

Catches are exact. The parameters are the survivors, from which each cohort is built backwards through the years.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal

import autograd.numpy as anp
import numpy as np
from pydantic import Field

from spa_cli.engine.lanes import Array, Inputs, column
from spa_cli.engine.primitives import FLOOR, join, soft_floor, stack
from spa_cli.models.by_age.catch_at_age import CatchAtAgeModel, History
from spa_cli.models.by_age.cohorts import HIGHEST_EXACT_F, Cohort, back, forward_f, mend_zero_catches, share_caught
from spa_cli.models.parts.parameters import Parameter, Values, family
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.config.fields import Age, Ages, Positive, Section
from spa_cli.stock.config.model_keys import BoxCoxSpec, ByAgeSpec
from spa_cli.stock.files import spans
from spa_cli.stock.stock import Stock


class OldestF(Section):
    """F at the oldest age is `ratio` times the F of `ages`: their mean, or by Heinke's method that of their sum."""

    ages: Ages | None = None
    last_year_ages: Ages | None = None
    ratio: Positive = 1.0
    method: Literal["mean", "heinke"] = "mean"


class VpaSettings(ByAgeSpec, BoxCoxSpec):
    plus_group: bool | Literal["forward"] = True  # type: ignore[assignment]
    cohort: Cohort = "pope"
    oldest_f: OldestF = Field(default_factory=OldestF)
    survivors: Ages | None = None
    partial_recruitment: dict[Age, Positive] = {}


class Vpa(CatchAtAgeModel):
    declaration = Declaration("vpa", Path(__file__).parent / "templates/vpa.yaml", VpaSettings)
    settings: VpaSettings

    def prepare(self) -> None:
        super().prepare()
        self.ruled_age = int(self.ages[self.oldest])
        rule, younger = self.settings.oldest_f, self.ages[: self.oldest]
        self.forward = self.settings.plus_group == "forward"
        ages = rule.ages or self._default_rule_ages()
        if not rule.ages:
            self.notes.append(f"model.oldest_f.ages is not given, so F at the oldest age follows ages {ages}.")
        self.rule_ages = self.positions("oldest_f.ages", ages, younger)
        self.last_rule_ages = self.positions("oldest_f.last_year_ages", rule.last_year_ages or ages, younger)
        natural = self.data.natural_mortality[:-1]
        lower = natural[:, self.rule_ages] < natural[:, [self.oldest]]
        self.rule_may_fail = rule.method == "heinke" and bool(lower.any())
        """Heinke's F is the younger ages' Z less the oldest age's M, so a higher M there can leave nothing."""
        self._choose_survivors()
        self._mend_zero_catches()

    def _default_rule_ages(self) -> list[int]:
        """The oldest two that have a catch between them in every year."""
        catch = self.data.catch[: -1 if self.settings.oldest_f.last_year_ages else None]
        pairs = [slice(max(end - 2, 0), end) for end in range(self.oldest, 0, -1)]
        return self.ages[next((pair for pair in pairs if catch[:, pair].any(axis=1).all()), pairs[0])].tolist()

    def peel(self, k: int) -> Stock:
        """A peel keeps the full fit's rule for F, though its own years might allow older ages."""
        stock = super().peel(k)
        rule = self.settings.oldest_f.model_copy(update={"ages": self.ages[self.rule_ages].tolist()})
        settings = self.settings.model_copy(update={"oldest_f": rule})
        return replace(stock, config=stock.config.model_copy(update={"model": settings}))

    def _choose_survivors(self) -> None:
        """`estimated` and `assumed` are the ages in year Y whose survivors are, and are not, parameters."""
        possible = self.ages[1 : self.oldest + 1]
        self.estimated = self.positions("survivors", self.settings.survivors or possible, possible) - 1
        self.assumed = np.setdiff1d(np.arange(self.oldest), self.estimated)
        shares, needed = self.settings.partial_recruitment, self.ages[self.assumed].tolist()
        if sorted(shares) != needed or not all(share > 0 for share in shares.values()):
            raise self.refuse(
                "model.partial_recruitment",
                f"it needs a positive share for just those ages of the last year whose survivors, a year older, "
                f"are not estimated: {needed or 'none'}. It has {sorted(shares) or 'none'}.",
            )
        self.partial_recruitment = column([shares[age] for age in needed])
        self.reference = np.flatnonzero(np.isin(self.estimated, self.last_rule_ages))
        if needed and not self.reference.size:
            raise self.refuse(
                "model.survivors",
                "none of oldest_f.last_year_ages has estimated survivors, so partial recruitment has no F to "
                f"follow. Add age {self.ages[self.last_rule_ages[-1]] + 1}.",
            )

    def _mend_zero_catches(self) -> None:
        catch = self.data.catch.copy()
        unfished = [
            int(year)
            for year, row in zip(self.years, catch, strict=True)
            if not row[self.last_rule_ages if year == self.years[-1] else self.rule_ages].any()
        ]
        if unfished:
            raise self.refuse(
                "model.oldest_f",
                f"its ages have no catch in {spans(unfished)}, so the oldest age would have F = 0 and no end of fish. "
                "Choose younger ages, or start the plus group at a younger age with data.plus_age.",
            )
        mend_zero_catches(self, catch, self.oldest)
        for position in self.assumed:
            mend_zero_catches(self, catch, position, slice(-1, None))
        self.catch = column(catch)
        present = column(np.ones((len(catch) + 1, len(self.ages))))
        from_catch = slice(1 if self.forward else len(catch))
        present[from_catch, -1, 0] = catch[from_catch, -1] > 0
        if (unseen := self.age_index.abundance(present, np.ones_like(present), present[:, 0])[:, 0] == 0).any():
            self.notes.append(
                f"{unseen.sum()} index values are left out: they see only a plus group that has no catch, "
                "and so no fish, in their year."
            )
            self.keep_indices(~unseen)

    def declare(self) -> list[Parameter]:
        remedy = "no index sees enough of that cohort; leave the age out of model.survivors and give the age "
        return family("survivors", self.ages[self.estimated + 1], remedy=remedy + "below it a partial_recruitment")

    def starts(self) -> Values:
        fishing = np.array([0.3, 0.1, 0.8])
        recent = self.catch[-3:].mean(axis=0)
        fished = recent[self.commonest :]
        typical = np.maximum(recent, fished[fished > 0].min())
        # A young age is lightly fished, so its cohort is at least as large as that of the commonest age.
        typical[: self.commonest] = np.maximum(typical[: self.commonest], typical[self.commonest])
        return {"survivors": typical[self.estimated] / np.expm1(fishing)}

    def _last_year(self, survivors: Array, catch: Array, natural: Array) -> tuple[Array, Array]:
        numbers, fishing = back(self.settings.cohort, survivors, catch[self.estimated], natural[self.estimated])
        if not self.assumed.size:
            return numbers, fishing
        assumed = self.partial_recruitment * anp.sum(fishing[self.reference], axis=0) / len(self.reference)
        others = catch[self.assumed] / share_caught(self.settings.cohort, assumed, natural[self.assumed])
        order = np.argsort(np.concatenate([self.estimated, self.assumed]))
        return join(numbers, others)[order], join(fishing, assumed)[order]

    def _rule(self, numbers: Array, fishing: Array, survivors: Array, natural: Array, last: bool) -> Array:
        """One year's F at the oldest true age, from the younger ages and those of them that survive the year."""
        rule, ages = self.settings.oldest_f, self.last_rule_ages if last else self.rule_ages
        if rule.method == "heinke" and not last:
            before, after = (anp.sum(x[ages], axis=0, keepdims=True) for x in (numbers, survivors))
            rate = (anp.log(before / after) - natural[self.oldest]) * rule.ratio
            return soft_floor(rate) if self.rule_may_fail else rate
        return anp.sum(fishing[ages], axis=0, keepdims=True) * (rule.ratio / len(ages))

    def _carry_forward(self, history: History, catch: Array) -> History:
        """After the first year, the plus group is the survivors of itself and of the oldest true age."""
        numbers, fishing, natural = history
        joining = numbers[:, -2] * anp.exp(-fishing[:, -2] - natural[:, -2])
        plus, plus_f = [numbers[0, -1]], [fishing[0, -1]]
        for y in range(1, len(self.years)):
            plus.append(joining[y - 1] + plus[-1] * anp.exp(-plus_f[-1] - natural[y - 1, -1]))
            plus_f.append(forward_f(self.settings.cohort, plus[-1], catch[y, -1], natural[y, -1]))
        numbers, fishing = (
            join(x[:, :-1], stack(*own)[:, None], axis=1) for x, own in ((numbers, plus), (fishing, plus_f))
        )
        return History(numbers, fishing, natural)

    def trajectory(self, p: Values, u: Array, w: Inputs) -> History:
        catch, natural, old = self.catch * w["catch"], self.natural_mortality * w["mortality"], self.oldest
        cohort, survivors = self.settings.cohort, p["survivors"]
        rows: list[tuple[Array, Array, Array]] = []
        for y in reversed(range(len(self.years))):
            young = (survivors, catch[y, :old], natural[y, :old])
            numbers, fishing = back(cohort, *young) if rows else self._last_year(*young)
            old_f = self._rule(numbers, fishing, survivors, natural[y], not rows)
            survivors = join(numbers[1:], catch[y, old] / share_caught(cohort, old_f, natural[y, old]))
            rows.append((numbers, fishing, old_f))
        numbers, fishing, old_f = (stack(*part[::-1]) for part in zip(*rows, strict=True))
        old_f = old_f + np.zeros((len(self.ages) - old, 1))
        old_numbers = catch[:, old:] / share_caught(cohort, old_f, natural[:, old:])
        history = History(join(numbers, old_numbers, axis=1), join(fishing, old_f, axis=1), natural)
        return self._carry_forward(history, catch) if self.forward else history

    def _fishing(self, p: Values) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.trajectory(p, None, self.inputs).fishing

    def no_stock(self, p: Values) -> dict[str, np.ndarray]:
        if not self.rule_may_fail:
            return {}
        reason = (
            f"Heinke's method leaves age {self.ruled_age} no F in some years, as its M is as high as the whole "
            "mortality of oldest_f.ages. Set model.oldest_f.method to mean."
        )
        return {reason: self._fishing(p)[:-1, self.oldest].min(axis=0) < FLOOR}

    def own_checks(self, estimate: Callable[[str], float]) -> Iterator[tuple[str, bool, float, str]]:
        if not self.forward:
            return
        survivors = column([estimate(p.name) for p in self.parameters.families["survivors"]])
        short = self.years[1:][self._fishing({"survivors": survivors})[1:, -1, 0] > HIGHEST_EXACT_F]
        advice = (
            f"Carried forward, the plus group has too few fish for its catch in {spans(short)}. Its F there is cut "
            f"short at {HIGHEST_EXACT_F:g} to {2 * HIGHEST_EXACT_F:g}, and the ssb is too low. Set model.plus_group "
            "to true, or lower model.oldest_f.ratio."
        )
        yield "plus_group_yields_its_catch", not short.size, short.size, advice
