"""The scenarios of a projection."""

from dataclasses import dataclass, field
from decimal import ROUND_DOWN, Context

import numpy as np

from spa_cli.analyses.fit import Fit
from spa_cli.errors import InputError
from spa_cli.models.base import Model
from spa_cli.models.parts.points import DETERMINISTIC, GIVEN, Points
from spa_cli.stock.config.advice import ProjectOptions


@dataclass(frozen=True)
class Scenario:
    control: str
    """catch, harvest_rate, effort, f or rule."""
    levels: tuple[float | str, ...] = ()
    """By year. The last goes on to the end. A rate may be `last` or `mean`."""
    effort_row: int = 0
    """The member of q that effort is multiplied by."""
    meaning: str = field(default="", compare=False)
    """What the level is, such as `F40`, if spa chose it."""

    @property
    def name(self) -> str:
        levels = (level if isinstance(level, str) else f"{level:.12g}" for level in self.levels)
        return f"{self.control} {'/'.join(levels) or 'ices'}"

    @property
    def label(self) -> str:
        return f"{self.name} ({self.meaning})" if self.meaning else self.name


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
    years = options.years - bool(interim_scenario(options))
    for levels in options.yearly_catch:
        if not 0 < len(levels) <= years:
            raise InputError(f"--yearly-catch has {len(levels)} catches for {years} years. Change it or --years.")
        scenarios.append(Scenario("catch", tuple(levels)))
    return scenarios + [Scenario("rule")] * bool(options.rule)


def interim_scenario(options: ProjectOptions) -> Scenario | None:
    if options.interim_catch is None and options.interim_f is None:
        return None
    if options.years < 2:
        raise InputError("--years includes the interim year, so 1 leaves none for the scenarios. Give 2 or more.")
    if options.interim_catch is not None:
        return Scenario("catch", (options.interim_catch,))
    return Scenario("f", (options.interim_f or 0.0,))


def round_down(level: float) -> float:
    """To six digits, for a scenario's name. Downwards, so that the scenario at Hmsy never counts as above it."""
    return float(Context(prec=6, rounding=ROUND_DOWN).create_decimal(f"{level:.12g}"))


def default_scenarios(fit: Fit, points: Points) -> list[Scenario]:
    """The model's own, and one at an Fmsy that is given or comes from a curve. `points` are those at the estimates."""
    model, fmsy = fit.model, points["Fmsy"]
    named = {fit.estimate(name): name for name in model.quantities.derived}
    chosen = [
        (control, level, named.get(level, "last") if level else "no catch")
        for control, level in model.default_scenarios(fit.estimate)
    ]
    if fmsy.source in (GIVEN, DETERMINISTIC):
        control = "f" if "f" in model.controls else "harvest_rate"
        chosen = [x for x in chosen if x[2] not in ("Hmsy", "Fmsy")] + [(control, fmsy.value[0], "Fmsy")]
    return [Scenario(control, (round_down(x),), meaning=meaning) for control, x, meaning in chosen if np.isfinite(x)]
