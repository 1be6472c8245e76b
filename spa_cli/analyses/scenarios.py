"""The scenarios of a projection, and the rate of fishing that each asks for."""

from dataclasses import dataclass
from decimal import ROUND_DOWN, Context

import numpy as np

from spa_cli.analyses.fit import Fit
from spa_cli.errors import InputError
from spa_cli.models.base import Model
from spa_cli.models.parts.parameters import Values
from spa_cli.models.parts.population import Population
from spa_cli.stock.config.advice import ProjectOptions

TRIGGER, LIMIT = 0.5, 0.3
"""The ICES rule's levels, as shares of Bmsy."""


@dataclass(frozen=True)
class Scenario:
    control: str
    """catch, harvest_rate, effort, f or rule."""
    levels: tuple[float, ...] = ()
    """By year. The last goes on to the end."""
    effort_row: int = 0
    """The member of q that effort is multiplied by."""

    @property
    def name(self) -> str:
        return f"{self.control} {'/'.join(f'{level:.12g}' for level in self.levels) or 'ices'}"

    def rate(self, population: Population, p: Values, year: int) -> np.ndarray:
        """The rate that it asks for in that year of the projection, before any cap."""
        if self.control == "rule":
            status = population.size(population.last_rate) / population.bmsy
            return population.hmsy * np.minimum(1, status / TRIGGER) * (status >= LIMIT)
        level = self.levels[min(year, len(self.levels) - 1)]
        if self.control == "catch" and level > 0:
            return population.rate_for(level)
        return level * (p["q"][self.effort_row] if self.control == "effort" and level > 0 else np.ones(1))


def _effort_row(model: Model) -> int:
    stock, names = model.stock, model.indices.q_names
    name = stock.effort_index or (names[0] if len(names) == 1 else None)
    if name not in names:
        raise InputError(
            f"--effort: say which index the effort belongs to, with data.effort_index: one of {', '.join(names)}."
        )
    if stock.series[name].power:
        raise InputError(
            f"--effort: with `power`, the q of {name} is no harvest rate per unit of effort. Use --harvest-rate."
        )
    return names.index(name)


def _flag(control: str) -> str:
    return f"--{control.replace('_', '-')}"


def given_scenarios(model: Model, options: ProjectOptions) -> list[Scenario]:
    """Those that the options name. It needs no fit, so bad ones can be refused before there is one."""
    scenarios = []
    for control in ("catch", "harvest_rate", "effort", "f"):
        levels = getattr(options, control)
        if levels and control not in model.controls:
            flags = ", ".join(map(_flag, model.controls))
            raise InputError(
                f"{_flag(control)} does not apply to the {model.settings.type} model. Use {flags} or --rule."
            )
        scenarios += [Scenario(control, (level,), _effort_row(model) if control == "effort" else 0) for level in levels]
    for levels in options.yearly_catch:
        if not 0 < len(levels) <= options.years:
            raise InputError(
                f"--yearly-catch has {len(levels)} catches for {options.years} years. Change it or --years."
            )
        scenarios.append(Scenario("catch", tuple(levels)))
    return scenarios + [Scenario("rule")] * bool(options.rule)


def _round_down(level: float) -> float:
    """To six digits, for a scenario's name. Downwards, so that the scenario at Hmsy never counts as above it."""
    return float(Context(prec=6, rounding=ROUND_DOWN).create_decimal(f"{level:.12g}"))


def choose_scenarios(fit: Fit, options: ProjectOptions) -> list[Scenario]:
    defaults = fit.model.default_scenarios(fit.estimate)
    usual = [Scenario(control, (_round_down(level),)) for control, level in defaults if np.isfinite(level)]
    return list(dict.fromkeys(given_scenarios(fit.model, options) or usual))
