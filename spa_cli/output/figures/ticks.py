"""The choice and the drawing of an axis' ticks."""

from typing import Final

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, Locator, LogLocator, MaxNLocator, NullLocator

from spa_cli.output.figures.labels import tick
from spa_cli.output.figures.style import GREY, SMALL

MOST_TICKS = 7
LEFTWARD: Final = 0
DOWNWARD: Final = 3
"""Matplotlib's codes for tick markers."""

Ticks = dict[float, str]


def choose_ticks(axis: Axis, inches: float, whole: bool, upright: bool) -> Ticks:
    """Those that the figure has set, or else as many round values as have room."""
    if isinstance(axis.get_major_locator(), FixedLocator | NullLocator):
        given = list(axis.get_majorticklocs())
        return dict(zip(given, axis.get_major_formatter().format_ticks(given), strict=True))
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high > 8 * low:
        dense = ((1, 2, 5), (1, 3)) if high < 1e3 * low else ()
        choices: list[Locator] = [LogLocator(subs=steps, numticks=99) for steps in dense]
        choices += [LogLocator(numticks=count) for count in (8, 5, 3)]
    else:
        choices = [MaxNLocator(n, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=2 - whole) for n in (9, 6, 4, 2)]
    ticks: Ticks = {}
    for locator in choices:
        values = [x for x in locator.tick_values(low, high) if low <= x <= high]
        denser, ticks = ticks, {x: tick(x, max(map(abs, values))) for x in values}
        if len(ticks) < 2 < len(denser):  # one tick gives no scale
            return dict(list(denser.items())[::2])
        places = axis.get_transform().transform([low, *ticks, high])
        gap = inches * min(places[2:-1] - places[1:-2], default=places[-1] - places[0]) / (places[-1] - places[0])
        needed = 0.3 if upright else 0.07 * max(map(len, ticks.values()), default=0) + 0.14
        if len(ticks) <= MOST_TICKS and gap >= needed and len(set(ticks.values())) == len(ticks):
            break
    return ticks


def draw_ticks(axes: Axes, across: Ticks, up: Ticks) -> None:
    """One line for all the marks of an axis. Matplotlib's own ticks, five artists each, took a third of the time."""
    axes.xaxis.set_visible(False)
    axes.yaxis.set_visible(False)
    style: dict = {"linestyle": "none", "color": GREY, "markeredgewidth": 0.8, "clip_on": False}
    axes.add_artist(
        Line2D([*across], [0] * len(across), marker=DOWNWARD, transform=axes.get_xaxis_transform(), **style)
    )
    axes.add_artist(Line2D([0] * len(up), [*up], marker=LEFTWARD, transform=axes.get_yaxis_transform(), **style))
    below, beside = axes.get_xaxis_text1_transform(6)[0], axes.get_yaxis_text1_transform(6)[0]
    for x, label in across.items():
        axes.text(x, 0, label, size=SMALL, ha="center", va="top", transform=below)
    for y, label in up.items():
        axes.text(0, y, label, size=SMALL, ha="right", va="center_baseline", transform=beside)
