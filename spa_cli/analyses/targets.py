"""The targets of influence: any of a model's quantities, and the advice."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spa_cli.analyses.advice.advise import adviser_for
from spa_cli.analyses.advice.adviser import Adviser
from spa_cli.analyses.advice.question import preset_question
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.refit import refitted_values
from spa_cli.analyses.search import Optima
from spa_cli.engine.lanes import Inputs
from spa_cli.errors import InputError
from spa_cli.models.base import Model

ADVICE = "advice"


def target_names(model: Model, names: Sequence[str]) -> list[str]:
    """Those that a user gave, as the model spells them, or else the model's default ones."""
    try:
        spelt = [ADVICE if x.casefold() == ADVICE else model.quantities.canonical([x], "--target")[0] for x in names]
    except InputError as error:
        raise InputError(f"{error} The target `{ADVICE}` is the catch of `spa advise`.") from None
    return list(dict.fromkeys(spelt)) or model.default_targets()


class Targets:
    """Each array has a row for each of `names`. The advice is `adviser`'s, or else that which the config presets."""

    def __init__(self, fit: Fit, names: Sequence[str] = (), adviser: Adviser | None = None) -> None:
        self.fit, self.names = fit, target_names(fit.model, names)
        self.adviser: Adviser | None = None
        self.why_still: str | None = None
        """Why the advice has no slopes, if it is a target and has none."""
        self.notes: list[str] = []
        if ADVICE in self.names:
            try:
                self._take(adviser or adviser_for(fit, preset_question(fit.model)))
            except InputError as error:
                if names:
                    raise
                self.notes.append(f"The advice is left out of the targets: {error}")
        if not names:
            self.names = fit.choose([], self.names, "--target") + [ADVICE] * bool(self.adviser)
        self._own = [name for name in self.names if name != ADVICE]
        self._rows = fit.model.quantities.rows(self._own)

    def _take(self, adviser: Adviser) -> None:
        self.why_still = adviser.why_still
        self.adviser = adviser
        if adviser.options.rho_adjust:
            self.notes.append("The advice is adjusted for rho. Its changes here hold that rho as it is.")

    def _with_advice(self, own: np.ndarray, advice: np.ndarray | float) -> np.ndarray:
        return np.insert(own, self.names.index(ADVICE), advice, axis=0)

    @property
    def estimate(self) -> np.ndarray:
        own = self.fit.values[self._rows]
        return self._with_advice(own, self.adviser.catch) if self.adviser else own

    def slopes(self, scheme: str) -> np.ndarray:
        """In each cell of the scheme."""
        own = np.zeros((0, len(self.fit.model.cells[scheme])))
        if self._own:
            with np.errstate(all="ignore"):
                own = self.fit.local.slopes(self.fit.function(self._own), [scheme])[scheme]
        return self._with_advice(own, self.adviser.slopes([scheme])[scheme]) if self.adviser else own

    def refitted(self, found: Optima, changes: Inputs, advised: np.ndarray | bool = True) -> np.ndarray:
        """In each lane; NaN in those that failed. The advice, which may be costly, is only for the lanes `advised`."""
        own = refitted_values(self.fit, found, changes)[self._rows]
        if self.adviser is None:
            return own
        return self._with_advice(
            own, self.adviser.refitted(replace(found, converged=found.converged & advised), changes)
        )
