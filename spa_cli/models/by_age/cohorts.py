"""The cohort equations of the models that take the catch as exact: Pope's approximation, and Baranov's equation."""

from collections.abc import Callable
from typing import Literal

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive

from spa_cli.engine.lanes import Array
from spa_cli.engine.primitives import FLOOR, soft_floor
from spa_cli.models.by_age.catch_at_age import CatchAtAgeModel, baranov_share

Cohort = Literal["pope", "baranov"]
HIGHEST_EXACT_F = 5.0


def _baranov_slopes(fishing: Array, natural: Array, way: float, expm1: Callable) -> tuple[Array, Array, Array]:
    """Catch per fish at the end of the year (`way` 1) or at its start (-1), and its derivatives in F and in M."""
    total = fishing + natural
    grown = expm1(total if way > 0 else -total)
    ratio = (grown if way > 0 else -grown) / total
    in_natural = fishing * (grown + 1 - ratio) / total
    return fishing * ratio, ratio + in_natural, in_natural


@primitive
def baranov_f(catch_per_fish: Array, natural: Array, way: float = 1.0) -> Array:
    """Solve Baranov's equation for F, by Newton's method from Pope's approximation or, going forwards, from below."""
    fishing = np.log1p(catch_per_fish * np.exp(-natural / 2)) if way > 0 else -np.log1p(-catch_per_fish)
    for _ in range(30):
        value, in_fishing, _ = _baranov_slopes(fishing, natural, way, np.expm1)
        step = (value - catch_per_fish) / in_fishing
        fishing = fishing - step
        if not (np.abs(step) > 1e-9).any():
            break
    return fishing


def _in_catch(fishing: Array, catch_per_fish: Array, natural: Array, way: float = 1.0) -> Callable[[Array], Array]:
    return lambda g: g / _baranov_slopes(fishing, natural, way, anp.expm1)[1]


def _in_natural(fishing: Array, catch_per_fish: Array, natural: Array, way: float = 1.0) -> Callable[[Array], Array]:
    _, in_fishing, in_natural = _baranov_slopes(fishing, natural, way, anp.expm1)
    return lambda g: -g * in_natural / in_fishing


defvjp(baranov_f, _in_catch, _in_natural)


def share_caught(cohort: Cohort, fishing: Array, natural: Array) -> Array:
    if cohort == "baranov":
        return baranov_share(fishing, natural)
    return -anp.expm1(-fishing) * anp.exp(-natural / 2)


def back(cohort: Cohort, survivors: Array, catch: Array, natural: Array) -> tuple[Array, Array]:
    """The numbers at the start of a year and its F, from those alive at its end."""
    if cohort == "baranov":
        fishing = baranov_f(catch / survivors, natural)
    else:
        fishing = anp.log1p(catch * anp.exp(-natural / 2) / survivors)
    return survivors * anp.exp(fishing + natural), fishing


def forward_f(cohort: Cohort, numbers: Array, catch: Array, natural: Array) -> Array:
    """The F that takes the catch from the numbers at the start of a year.

    There may be too few fish for any F to do so. So above HIGHEST_EXACT_F it bends smoothly, towards twice that.
    """
    left = soft_floor(1 - catch / numbers * (1 if cohort == "baranov" else anp.exp(natural / 2)))
    fishing = baranov_f(1 - left, natural, way=-1.0) if cohort == "baranov" else -anp.log(left)
    room = (2 - fishing / HIGHEST_EXACT_F) * FLOOR
    return fishing - (soft_floor(room) - room) * (HIGHEST_EXACT_F / FLOOR)


def mend_zero_catches(model: CatchAtAgeModel, catch: np.ndarray, position: int, years: slice = slice(None)) -> None:
    """Replace the zeros at an age whose numbers follow from its catch, as a zero would empty the cohort."""
    own, age = catch[:, position], model.ages[position]
    if not own.any():
        raise model.refuse("data.catch_at_age", f"age {age} is never caught. Leave it out, or set data.plus_age.")
    if (empty := own[years] == 0).any():
        own[years][empty] = small = own[own > 0].min() / 100
        model.notes.append(
            f"A zero catch at age {age} would empty its cohort, so it is replaced by {small:.3g} "
            f"in {', '.join(map(str, model.years[years][empty]))}."
        )
