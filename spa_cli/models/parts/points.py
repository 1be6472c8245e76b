"""Reference points, each with where it comes from. Those that the config gives hold over any other."""

from typing import NamedTuple

import numpy as np

from spa_cli.models.parts.population import Population
from spa_cli.stock.config.advice import LIMIT, RISING, TRIGGER, Level, ReferencePoints

GIVEN, ESTIMATED, PROXY, DETERMINISTIC = "given", "estimated", "proxy", "deterministic"
RATES, LEVELS = RISING


class Point(NamedTuple):
    value: np.ndarray
    """In lanes."""
    source: str
    note: str = ""
    """How it is defined, such as `F40` or `0.3 Bmsy`."""


Points = dict[str, Point]
"""By name. Every stock has Fmsy, MSY_Btrigger, Bmsy and unfished."""


def given_points(given: ReferencePoints, bmsy: np.ndarray, unfished: np.ndarray) -> Points:
    points = {name: Point(np.full(1, rate), GIVEN) for name in RATES if (rate := getattr(given, name))}
    for name in LEVELS:
        if level := getattr(given, name):
            points[name] = Point(np.atleast_1d(level.value(bmsy, unfished)), GIVEN, str(level) if level.of else "")
    return points


def estimated_points(
    population: Population, given: ReferencePoints, trigger: float = TRIGGER, limit: float = LIMIT
) -> Points:
    """Those of a model that estimates Bmsy. `trigger` and `limit` are shares of it."""
    bmsy, unfished = population.bmsy, population.unfished
    points = {"Fmsy": Point(population.hmsy, ESTIMATED), "Bmsy": Point(bmsy, ESTIMATED)}
    for name, share in (("MSY_Btrigger", trigger), ("Blim", limit)):
        if share:
            points[name] = Point(share * bmsy, ESTIMATED, str(Level(share, "Bmsy")))
    return points | {"unfished": Point(unfished, ESTIMATED)} | given_points(given, bmsy, unfished)


def target_rate(points: Points) -> np.ndarray:
    """The rate of a rule above its trigger: Fmsy, which stops at Fpa where it is a proxy or a curve's."""
    fmsy = points["Fmsy"]
    if "Fpa" in points and fmsy.source in (PROXY, DETERMINISTIC):
        return np.where(points["Fpa"].value < fmsy.value, points["Fpa"].value, fmsy.value)
    return fmsy.value


def out_of_order(points: Points) -> list[tuple[str, str]]:
    """The pairs in which the first lies above the second, though it should not. The points have one lane."""
    rows = [[name for name in row if name in points] for row in RISING]
    pairs = [(low, high) for row in rows for k, low in enumerate(row) for high in row[k + 1 :]]
    return [(low, high) for low, high in pairs if points[low].value[0] > points[high].value[0] * (1 + 1e-12)]
