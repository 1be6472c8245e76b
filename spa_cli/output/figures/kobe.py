"""Kobe plots: the fit's path through the four states of a stock, and a cloud of draws in them."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import case_label, name_of, omitted
from spa_cli.output.figures.sheet import Sheet
from spa_cli.output.figures.style import BLUE, GREEN, INK, ORANGE, RED

X = "B_Bmsy"
QUADRANTS = {
    (True, False): ("B ≥ Bmsy, {0} ≤ {0}msy", GREEN),
    (False, False): ("B < Bmsy, {0} ≤ {0}msy", "#F0E442"),
    (True, True): ("B ≥ Bmsy, {0} > {0}msy", ORANGE),
    (False, True): ("B < Bmsy, {0} > {0}msy", RED),
}
MOST_POINTS = 3000
LANDMARK: dict = {"markersize": 7, "mfc": "white", "mec": INK, "zorder": 4}


def _fishing(present: Iterable[str]) -> str:
    """The quantity on the upright axis."""
    return "F_Fmsy" if "F_Fmsy" in set(present) else "H_Hmsy"


def _board(title: str, context: Context, note: str, rate: str, right: float, top: float) -> tuple[Sheet, Axes]:
    sheet = Sheet("kobe", title, context, note, height=4.2, width=6.5)
    right, top = (float(np.fmax(2, 1.08 * end)) for end in (right, top))
    axes = sheet.panel(x=name_of(X), y=name_of(rate), xlim=(0, right), ylim=(0, top))
    for (large, overfishing), (_, colour) in QUADRANTS.items():
        size = (right - 1 if large else 1, top - 1 if overfishing else 1)
        axes.add_artist(Rectangle((float(large), float(overfishing)), *size, color=colour, alpha=0.22, linewidth=0))
    marks.level(axes, 1)
    marks.level(axes, 1, vertical=True)
    return sheet, axes


def path(result: Result, context: Context) -> Iterator[Sheet]:
    rate = _fishing(result["series"]["quantity"])
    both = pd.merge(*(marks.rows_of(result["series"], name) for name in (X, rate)), on="year")
    both = both.dropna(subset=["estimate_x", "estimate_y"])
    if both.empty:
        return
    first, last = both.iloc[0], both.iloc[-1]
    wanted = [np.fmax(both[f"estimate_{a}"].max(), last[f"upper_{a}"]) for a in "xy"]
    ends = [min(end, 4 * max(both[f"estimate_{a}"].max(), 1)) for end, a in zip(wanted, "xy", strict=True)]
    note = "The last year's interval runs beyond the frame." if ends != wanted else ""
    sheet, axes = _board("Kobe plot", context, note, rate, *ends)
    x, y, year = last["estimate_x"], last["estimate_y"], case_label(year=last["year"])
    axes.plot(both["estimate_x"], both["estimate_y"], "o-", color=INK, linewidth=0.7, markersize=2.5, label="Years")
    marks.points(
        axes, [first["estimate_x"]], [first["estimate_y"]], case_label(year=first["year"]), marker="s", **LANDMARK
    )
    marks.points(axes, [x], [y], year, **{**LANDMARK, "mfc": BLUE})
    if pd.notna(last["upper_x"]):
        cross = [last["lower_x"], last["upper_x"], np.nan, x, x], [y, y, np.nan, last["lower_y"], last["upper_y"]]
        axes.plot(*cross, color=BLUE, label=f"95% intervals in {year}")
    for row in (last, first, both.loc[both["estimate_y"].idxmax()], both.loc[both["estimate_x"].idxmin()]):
        if all(text != case_label(year=row["year"]) for *_, text in sheet.panels[0].callouts):
            sheet.callout(row["estimate_x"], row["estimate_y"], case_label(year=row["year"]))
    yield sheet


def cloud(result: Result, context: Context) -> Iterator[Sheet]:
    rate = _fishing(result["draws"].columns)
    if not {X, rate} <= set(result["draws"]) or (draws := result["draws"][[X, rate]].dropna()).empty:
        return
    estimate = result["quantiles"].set_index("quantity")["estimate"]
    right, top = np.fmax(draws.quantile(0.995), estimate[[X, rate]])
    shown = draws[(draws[X] <= max(right, 2)) & (draws[rate] <= max(top, 2))]
    shown = shown.iloc[:: -(-len(shown) // MOST_POINTS) or 1]
    note = "The shares count every draw." + omitted(len(shown), len(draws), "draws")
    sheet, axes = _board("Stock status in the last catch year", context, note, rate, right, top)
    marks.points(axes, shown[X], shown[rate], color=INK, markersize=2.5, alpha=0.3, markeredgewidth=0)
    for (large, overfishing), (words, colour) in QUADRANTS.items():
        share = (((draws[X] >= 1) == large) & ((draws[rate] > 1) == overfishing)).mean()
        label = f"{words.format(rate[0])}: {share:.1%}"
        axes.add_artist(Rectangle((0, 0), 0, 0, color=colour, alpha=0.4, linewidth=0, label=label))
        corner = {"ha": "right" if large else "left", "va": "top" if overfishing else "bottom"}
        place = (0.01 + 0.98 * large, 0.01 + 0.98 * overfishing)
        axes.text(*place, f"{share:.1%}", corner, size=11, weight="bold", transform=axes.transAxes)
    marks.points(axes, [estimate[X]], [estimate[rate]], "Estimate", **LANDMARK)
    yield sheet
