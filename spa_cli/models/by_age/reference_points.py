"""The reference points of a model by age: given, from a stock-recruit curve, or else proxies."""

import numpy as np

from spa_cli.engine.lanes import count
from spa_cli.models.by_age.past import Past
from spa_cli.models.by_age.per_recruit import Schedule
from spa_cli.models.by_age.stock_recruit import fit_curve
from spa_cli.models.parts.points import DETERMINISTIC, PROXY, Point, Points, given_points
from spa_cli.stock.config.advice import TRIGGER, ReferencePoints

SIGMA = 0.2
"""The assessment's error in log ssb and log F, which parts the precautionary points from the limits."""
Z95 = 1.645


def _proxies(past: Past, given: ReferencePoints) -> Points:
    unfished = past.recruits.mean(axis=0) * past.recent.spawners_per_recruit(np.zeros(1))
    bmsy = 0.4 * unfished
    points = {} if given.Fmsy else {"Fmsy": Point(past.recent.f40(), PROXY, "F40")}
    points |= {
        "Bmsy": Point(bmsy, PROXY, "the ssb at F40 under mean recruitment"),
        "MSY_Btrigger": Point(TRIGGER * bmsy, PROXY, "half the ssb at F40 under mean recruitment"),
        "unfished": Point(unfished, PROXY, "the ssb at F = 0 under mean recruitment"),
    }
    return points | given_points(given, bmsy, unfished)


def _from_curve(past: Past, schedule: Schedule, given: ReferencePoints, name: str) -> Points:
    curve, segmented = fit_curve(past, name), fit_curve(past, "segmented")
    highest = np.zeros(count([curve.a])) + schedule.highest_rate
    fmsy = curve.best_rate(schedule, highest)
    phi, phi_unfished = schedule.spawners_per_recruit(fmsy), schedule.spawners_per_recruit(np.zeros(1))
    bmsy, unfished = (np.maximum(curve.equilibrium(x), 0) for x in (phi, phi_unfished))
    stated = given_points(given, bmsy, unfished)
    margin = np.exp(Z95 * (SIGMA if given.sigma is None else given.sigma))

    def point(name: str, value: np.ndarray, note: str) -> np.ndarray:
        points[name] = stated.get(name, Point(value, DETERMINISTIC, note))
        return points[name].value

    points: Points = {}
    of_curve = f"{name} curve"
    # Where yield rises without end, the rule is left with Fpa.
    point("Fmsy", np.where(np.isnan(fmsy) & (unfished > 0), np.inf, fmsy), of_curve)
    point("MSY", schedule.yield_per_recruit(fmsy) * bmsy / phi, of_curve)
    point("Bmsy", bmsy, of_curve)
    point("unfished", unfished, of_curve)
    blim = point("Blim", segmented.b, "the segmented curve's breakpoint")
    point("MSY_Btrigger", point("Bpa", blim * margin, f"{margin:.3g} Blim"), "Bpa")
    flim = point("Flim", segmented.crash_rate(schedule, highest, np.nan), "the segmented curve's crash")
    point("Fpa", flim / margin, f"Flim / {margin:.3g}")
    return points


def points_by_age(past: Past, given: ReferencePoints, average_years: int) -> Points:
    if given.stock_recruit:
        return _from_curve(past, past.means(average_years)[0], given, given.stock_recruit)
    return _proxies(past, given)
