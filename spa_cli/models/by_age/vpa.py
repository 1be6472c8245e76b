"""Virtual population analysis tuned to indices: ADAPT (Cadigan and Farrell 2005).

Catches are exact. The parameters are the survivors, from which each cohort is built backwards through the years.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive
from pydantic import Field

from spa_cli.engine.lanes import Array, Inputs, column
from spa_cli.engine.primitives import join, stack
from spa_cli.models.by_age.catch_at_age import CatchAtAgeModel, History, baranov_share
from spa_cli.models.parts.parameters import Parameter, Values, family
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.config.fields import Age, Ages, Positive, Section
from spa_cli.stock.config.model_keys import BoxCoxSpec, ByAgeSpec


def _baranov_slopes(fishing: Array, natural: Array, expm1: Callable = anp.expm1) -> tuple[Array, Array, Array]:
    """Catch per survivor, F (exp(Z) - 1) / Z, and its derivatives in F and in M."""
    total = fishing + natural
    grown = expm1(total)
    ratio = grown / total
    in_natural = fishing * (grown + 1 - ratio) / total
    return fishing * ratio, ratio + in_natural, in_natural


@primitive
def baranov_f(catch_per_survivor: Array, natural: Array) -> Array:
    """Solve Baranov's equation for F, by Newton's method from Pope's approximation."""
    fishing = np.log1p(catch_per_survivor * np.exp(-natural / 2))
    for _ in range(30):
        value, in_fishing, _ = _baranov_slopes(fishing, natural, np.expm1)
        step = (value - catch_per_survivor) / in_fishing
        fishing = fishing - step
        if not (np.abs(step) > 1e-9).any():
            break
    return fishing


def _in_natural(fishing: Array, catch_per_survivor: Array, natural: Array) -> Callable[[Array], Array]:
    _, in_fishing, in_natural = _baranov_slopes(fishing, natural)
    return lambda g: -g * in_natural / in_fishing


defvjp(baranov_f, lambda ans, ratio, natural: lambda g: g / _baranov_slopes(ans, natural)[1], _in_natural)


class OldestF(Section):
    """F at the oldest age is `ratio` times the mean F over `ages`."""

    ages: Ages | None = None
    last_year_ages: Ages | None = None
    ratio: Positive = 1.0


class VpaSettings(ByAgeSpec, BoxCoxSpec):
    cohort: Literal["pope", "baranov"] = "pope"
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
        ages = rule.ages or younger[-2:].tolist()
        if not rule.ages:
            self.notes.append(f"model.oldest_f.ages is not given, so F at the oldest age follows ages {ages}.")
        self.rule_ages = self.positions("oldest_f.ages", ages, younger)
        self.last_rule_ages = self.positions("oldest_f.last_year_ages", rule.last_year_ages or ages, younger)
        self._choose_survivors()
        self._mend_zero_catches()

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
                f"its ages have no catch in {unfished}, so the oldest age would have F = 0 and no end of fish. "
                "Choose younger ages, or start the plus group at a younger age.",
            )
        # These catches are divided by a share to give numbers, so a zero would empty the cohort.
        for position, years in [(self.oldest, slice(None)), *((a, slice(-1, None)) for a in self.assumed)]:
            own, age = catch[:, position], self.ages[position]
            if not own.any():
                raise self.refuse("data.catch_at_age", f"age {age} is never caught. Leave it out of the tables.")
            if (empty := own[years] == 0).any():
                own[years][empty] = small = own[own > 0].min() / 100
                self.notes.append(
                    f"A zero catch at age {age} would empty its cohort, so it is replaced by {small:.3g} "
                    f"in {', '.join(map(str, self.years[years][empty]))}."
                )
        self.catch = column(catch)
        present = column(np.ones((len(catch) + 1, len(self.ages))))
        present[:-1, -1, 0] = catch[:, -1] > 0
        if (unseen := self.age_index.abundance(present, np.ones_like(present), present[:, 0])[:, 0] == 0).any():
            self.notes.append(
                f"{unseen.sum()} index values are left out: they see only a plus group that has no catch, "
                "and so no fish, in their year."
            )
            self.stock = replace(self.stock, indices=self.stock.indices[~unseen].reset_index(drop=True))
            self.age_index = self.index_of_stock()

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

    def _share(self, fishing: Array, natural: Array) -> Array:
        if self.settings.cohort == "baranov":
            return baranov_share(fishing, natural)
        return -anp.expm1(-fishing) * anp.exp(-natural / 2)

    def _back(self, survivors: Array, catch: Array, natural: Array) -> tuple[Array, Array]:
        """The numbers at the start of a year and its F, from those alive at its end."""
        if self.settings.cohort == "baranov":
            fishing = baranov_f(catch / survivors, natural)
        else:
            fishing = anp.log1p(catch * anp.exp(-natural / 2) / survivors)
        return survivors * anp.exp(fishing + natural), fishing

    def _last_year(self, survivors: Array, catch: Array, natural: Array) -> tuple[Array, Array]:
        numbers, fishing = self._back(survivors, catch[self.estimated], natural[self.estimated])
        if not self.assumed.size:
            return numbers, fishing
        assumed = self.partial_recruitment * anp.sum(fishing[self.reference], axis=0) / len(self.reference)
        others = catch[self.assumed] / self._share(assumed, natural[self.assumed])
        order = np.argsort(np.concatenate([self.estimated, self.assumed]))
        return join(numbers, others)[order], join(fishing, assumed)[order]

    def trajectory(self, p: Values, u: Array, w: Inputs) -> History:
        catch, natural, old = self.catch * w["catch"], self.natural_mortality * w["mortality"], self.oldest
        rows: list[tuple[Array, Array, Array]] = []
        survivors = p["survivors"]
        for y in reversed(range(len(self.years))):
            numbers, fishing = (self._back if rows else self._last_year)(survivors, catch[y, :old], natural[y, :old])
            ages = self.rule_ages if rows else self.last_rule_ages
            old_f = anp.sum(fishing[ages], axis=0, keepdims=True) * (self.settings.oldest_f.ratio / len(ages))
            survivors = join(numbers[1:], catch[y, old : old + 1] / self._share(old_f, natural[y, old : old + 1]))
            rows.append((numbers, fishing, old_f))
        young, young_f, old_f = (stack(*part[::-1]) for part in zip(*rows, strict=True))
        old_f = old_f + np.zeros((len(self.ages) - old, 1))
        old_numbers = catch[:, old:] / self._share(old_f, natural[:, old:])
        return History(join(young, old_numbers, axis=1), join(young_f, old_f, axis=1), natural)
