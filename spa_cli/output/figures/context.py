"""What a figure may know besides the result that it draws."""

from collections.abc import Callable
from dataclasses import dataclass

from spa_cli.analyses.result import Result
from spa_cli.stock.config.advice import ReferencePoints


@dataclass(frozen=True)
class Context:
    title: str
    units: dict[str, str]
    size_name: str
    """The series that stands for the stock's size: biomass or ssb."""
    key_quantities: tuple[str, ...]
    """The few to draw where there is no room for all."""
    sibling: Callable[[str], Result | None]
    """The result in another folder of the run directory, such as `fit` or `boot`, if it comes from the same fit."""
    reference_points: ReferencePoints | None = None
    """Those of the config."""
