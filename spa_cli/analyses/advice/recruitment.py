"""The stock-recruit curve behind the reference points: its tables, and what the data leave open."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spa_cli.models.by_age.past import Past
from spa_cli.models.by_age.per_recruit import Schedule
from spa_cli.models.by_age.stock_recruit import CURVES, FEWEST_PAIRS, fit_curve, pairs
from spa_cli.models.parts.points import GIVEN, Points
from spa_cli.stock.config.advice import ReferencePoints

BEYOND = 2.0
"""A Bmsy this many times the largest observed ssb rests on the curve's form, not on the data."""


def curve_caveats(past: Past, given: ReferencePoints, points: Points) -> Iterator[tuple[str, float, str]]:
    """The segmented curve counts too where it sets Blim or Flim."""
    if not given.stock_recruit:
        return
    limits = [] if points["Blim"].source == points["Flim"].source == GIVEN else ["segmented"]
    for name in dict.fromkeys([given.stock_recruit, *limits]):
        curve = fit_curve(past, name)
        if doubt := curve.doubt():
            yield f"stock_recruit[{name}]", float(curve.b[0]), f"In the {name} stock-recruit curve, {doubt}."
    if (times := float(points["Bmsy"].value[0] / past.ssb.max())) > BEYOND:
        yield "Bmsy_beyond_data", times, f"Bmsy is {times:.1f} times the largest ssb on record, so it is extrapolated."


def curve_tables(past: Past, chosen: str | None, schedule: Schedule) -> dict[str, pd.DataFrame]:
    """The pairs and all three curves, so that one can be chosen; and the equilibria of the chosen one."""
    ssb, recruits = pairs(past)
    if len(ssb) < FEWEST_PAIRS or not (ssb > 0).all():
        return {}
    curves, grid = {name: fit_curve(past, name) for name in CURVES}, np.linspace(1e-6, 1.1, 111) * ssb.max()
    fits = [(name, x.a[0], x.b[0], np.sqrt((x.residuals**2).sum() / (len(ssb) - 2))) for name, x in curves.items()]
    lines = [pd.DataFrame({"curve": name, "ssb": grid, "recruitment": x.recruits(grid)}) for name, x in curves.items()]
    observed = {"year": past.years[: len(ssb)], "ssb": ssb[:, 0], "recruitment": recruits[:, 0]}
    tables = {
        "stock_recruit": pd.DataFrame(observed),
        "curves": pd.DataFrame(fits, columns=["curve", "a", "b", "sd"]).assign(chosen=[x == chosen for x in curves]),
        "curve_lines": pd.concat(lines, ignore_index=True),
    }
    if chosen and curves[chosen].b[0] > 0:
        highest = np.minimum(schedule.highest_rate, 3 * past.fbar.max())
        rate = np.linspace(0, 1.1, 221) * curves[chosen].crash_rate(schedule, schedule.highest_rate, highest)
        phi = schedule.spawners_per_recruit(rate)
        size = np.maximum(curves[chosen].equilibrium(phi), 0)
        catch = schedule.yield_per_recruit(rate) * size / phi
        tables["equilibrium"] = pd.DataFrame({"fbar": rate, "ssb": size, "catch": catch})
    return tables
