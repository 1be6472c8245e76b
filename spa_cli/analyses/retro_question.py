"""What `retro --influence` is asked, checked against a model before any peel is fitted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spa_cli.analyses import perturbations
from spa_cli.errors import InputError, suggest
from spa_cli.models.base import Model
from spa_cli.models.parts.quantities import SIGNED


@dataclass(frozen=True)
class Question:
    quantities: list[str]
    bases: dict[str, np.ndarray | None]
    """For each scheme, the columns that span its perturbations; None where every cell is free."""
    shape: str
    step: float | None
    lag: int


def _bases(
    model: Model, schemes: Sequence[str], block: str | None, ages: str | None, smooth: bool
) -> dict[str, np.ndarray | None]:
    for name in schemes:
        perturbations.require_scheme(model, name)
    if not block:
        return {name: perturbations.smooth_basis(model, name) if smooth else None for name in schemes or model.schemes}
    bases = {name: perturbations.block_basis(model, name, block, ages) for name in schemes or model.schemes}
    empty = [name for name, basis in bases.items() if not basis.any()]
    if empty and (schemes or len(empty) == len(bases)):
        raise InputError(
            f"--block {block}{f' --ages {ages}' if ages else ''}: the {empty[0]} scheme has no input there. "
            "Choose another span or scheme."
        )
    return {name: basis for name, basis in bases.items() if name not in empty}


def pose(
    model: Model,
    scheme: Sequence[str] = (),
    quantity: Sequence[str] = (),
    step: float | None = None,
    block: str | None = None,
    smooth: bool = False,
    ages: str | None = None,
    lag: int = 0,
) -> Question:
    model.require_slopes("retro --influence")
    if block and smooth:
        raise InputError("--block and --smooth are two different shapes of perturbation. Give one of them.")
    if ages and not block:
        raise InputError("--ages narrows a block of years. Give --block FIRST-LAST too.")
    series = {name.casefold(): name for name in model.quantities.series if name not in SIGNED}
    for name in quantity:
        if name.casefold() not in series:
            raise InputError(f"--quantity {name}: rho needs a positive yearly series. {suggest(name, series.values())}")
    quantities = list(dict.fromkeys(series[name.casefold()] for name in quantity)) or model.default_rho_quantities()
    shape = f"block {block}{f', ages {ages}' if ages else ''}" if block else "smooth" if smooth else "cells"
    return Question(quantities, _bases(model, scheme, block, ages, smooth), shape, step, lag)
