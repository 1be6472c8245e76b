"""What every rule gives: its ruling at the fit, the slopes of the advice, and the advice of refits."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from spa_cli.analyses.advice.outlook import Outlook
from spa_cli.analyses.advice.question import Question
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.search import Optima
from spa_cli.engine.lanes import Inputs
from spa_cli.models.parts.fractile_rule import Step
from spa_cli.models.parts.points import Points


@dataclass(frozen=True)
class Ruling:
    """The rule at the fit."""

    catch: float
    """Before any cap on its change."""
    above_trigger: bool
    reason: str
    """Which branch of the rule holds, as a clause."""
    outlook: Outlook
    interim: list[Step]
    points: Points
    named_rates: dict[str, float]
    """What `last` and `mean` stand for."""
    rate: float | None = None
    """None where the rule sets a catch, from which the rate follows."""
    median_catch: float | None = None
    assumed: list[tuple[str, int | None, float, str, str]] = field(default_factory=list)
    """Further rows of basis.csv."""
    caveats: list[tuple[str, float, str]] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


class Adviser(ABC):
    """`divisor` is 1 + rho, for the advice that is adjusted for a retrospective pattern."""

    def __init__(self, fit: Fit, question: Question, divisor: float = 1.0) -> None:
        self.fit, self.model, self.question, self.divisor = fit, fit.model, question, divisor
        self.options = question.options

    @abstractmethod
    def _rule(self) -> Ruling: ...

    @abstractmethod
    def _slopes(self, schemes: Sequence[str]) -> dict[str, np.ndarray]:
        """Those of the rule's catch."""

    @abstractmethod
    def _refitted(self, found: Optima, inputs: Inputs) -> tuple[np.ndarray, np.ndarray]:
        """In each lane, the rule's catch and whether the stock is at or above the trigger."""

    @cached_property
    def ruling(self) -> Ruling:
        with np.errstate(all="ignore"):
            return self._rule()

    def __getstate__(self) -> dict:
        """A ruling may hold tapes, which cannot be sent to a worker."""
        return {
            name: x for name, x in vars(self).items() if not isinstance(getattr(type(self), name, 0), cached_property)
        }

    def cap(self, catch: np.ndarray | float, above_trigger: np.ndarray | bool) -> np.ndarray:
        change, previous = self.options.max_change, self.options.previous_advice
        if change is None or previous is None:
            return np.asarray(catch)
        least, most = (previous * (1 + x / 100) for x in change)
        return np.where(above_trigger, np.clip(catch, least, most), catch)

    @property
    def catch(self) -> float:
        return float(self.cap(self.ruling.catch, self.ruling.above_trigger))

    @property
    def capped(self) -> bool:
        return self.catch != self.ruling.catch

    @property
    def why_still(self) -> str | None:
        """Why no small change in an input moves the advice, if none does."""
        if self.capped:
            return "The cap on its change sets the advice, so no small change in an input moves it."
        if self.catch == 0:
            return f"The advice is 0, as {self.ruling.reason}. So it has no percent slopes."
        return None

    def slopes(self, schemes: Sequence[str]) -> dict[str, np.ndarray]:
        """For each scheme, the derivative of the advice in each of its factors."""
        if self.why_still:
            return {scheme: np.zeros(len(self.model.cells[scheme])) for scheme in schemes}
        with np.errstate(all="ignore"):
            return self._slopes(schemes)

    def refitted(self, found: Optima, changes: Inputs) -> np.ndarray:
        """The advice in each lane; NaN in those that failed."""
        with np.errstate(all="ignore"):
            catch = self.cap(*self._refitted(found, {**self.fit.inputs, **changes, "included": found.included}))
        return np.where(found.converged, catch, np.nan)
