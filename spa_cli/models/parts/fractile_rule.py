"""The advice rule of the models that estimate Bmsy, and the way for a model to apply it by steps of its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spa_cli.engine.delta import Local
from spa_cli.engine.primitives import stack
from spa_cli.models.parts.population import Population
from spa_cli.stock.config.advice import Level


@dataclass(frozen=True)
class FractileRule:
    year: int
    """The advice year, A."""
    interim_catch: float | None
    """In each year between Y and A."""
    interim_rate: float | None
    """With neither, those years keep the rate of year Y."""
    z_catch: float
    z_biomass: float
    z_f: float
    """The normal quantiles of the fractiles."""
    fmsy: float | None
    """A given one, which has no error."""
    trigger: Level
    limit: Level
    ramp_from: float
    """A share of Bmsy."""
    divisor: float = 1.0
    """1 + rho, by which the biomass at the start of year Y + 1 is divided."""

    def ratios(self, size: np.ndarray, bmsy: np.ndarray, unfished: np.ndarray) -> np.ndarray:
        """The three logs that `ramp` needs. The first two are B / Bmsy, unless a given level has another unit."""
        trigger, limit = (level.unit(bmsy, unfished) for level in (self.trigger, self.limit))
        return np.log(stack(size / trigger, size / limit, bmsy / trigger))

    def ramp(self, ratios: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """From 0 to 1, in lanes. `errors` are the standard errors of the `ratios`."""
        to_trigger, to_limit = np.exp(ratios[:2] + self.z_biomass * errors[:2])
        start = self.ramp_from * np.exp(ratios[2])
        return np.clip((to_trigger - start) / (self.trigger.share - start), 0, 1) * (to_limit >= self.limit.share)


class Step(NamedTuple):
    """One year of a forecast."""

    year: int
    rate: float
    catch: float
    size: float


class FractileAdvice(NamedTuple):
    """The advice before any cap on its change."""

    catch: float
    median_catch: float
    ramp: float
    interim: list[Step]
    stock: Callable[[], Population]
    """A new stock at the start of year A, in one lane and with no new process error, for the catch options."""
    slopes: Callable[[Sequence[str]], dict[str, np.ndarray]]
    """For each of these schemes, the whole derivative of `catch` in each of its factors, flattened."""


class AdvisesItself(ABC):
    """A model that applies the rule by steps of its own. The others need only a `population`."""

    @abstractmethod
    def first_advice_year(self) -> int:
        """The first year that starts at or after all the data."""

    @abstractmethod
    def advice(self, local: Local, rule: FractileRule) -> FractileAdvice:
        """`local` is at the fit or at a refit. A refit's has other inputs, and is never asked for slopes."""
