"""One panel's limits, ticks and labelled points, set once its size is known."""

from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import Bbox

from spa_cli.output.figures.labels import AGE, DRAW, LAG, YEAR, tick
from spa_cli.output.figures.style import DPI, GREY, SMALL, shorten, width_of

WHOLE = (YEAR, AGE, LAG, DRAW)


@dataclass
class Panel:
    axes: Axes
    title: str
    x: str
    y: str
    from_zero: bool
    callouts: list[tuple[float, float, str]] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        return not np.isfinite(self.axes.dataLim.get_points()).all()

    def set_scales(self, width: float, height: float, years: tuple[float, float] | None) -> None:
        """`years` is the span that the panels share, if they do."""
        axes, data = self.axes, self.axes.dataLim
        if self.is_empty:
            axes.set(xticks=[], yticks=[])
            axes.text(0.5, 0.5, "No finite values", color=GREY, ha="center", transform=axes.transAxes)
            return
        if self.x in WHOLE:
            first, last = years if years and self.x == YEAR else data.intervalx
            pad = max(0.7, 0.025 * (last - first))
            axes.set_xlim(first - pad, last + pad)
        if self.y == AGE:
            axes.set_ylim(data.y0 - 0.8, data.y1 + 0.8)
        elif self.from_zero and axes.get_yscale() == "linear" and axes.get_autoscaley_on() and data.y0 >= 0:
            axes.set_ylim(0, axes.get_ylim()[1] * 1.02, auto=None)
        _set_ticks(axes.xaxis, int(np.clip(width / 0.62, 3, 8)), self.x in WHOLE)
        _set_ticks(axes.yaxis, int(np.clip(height / 0.38, 3, 6)) + 2 * (self.y == AGE), self.y in WHOLE)

    def tick_width(self) -> float:
        """That of the widest label on the y axis."""
        axis = self.axes.yaxis
        labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
        return max(map(width_of, labels), default=0.0)

    def write_callouts(self) -> None:
        """Each label takes the first place around its point that is inside the panel and free, or is left out."""
        frame, taken = self.axes.bbox, list[Bbox]()
        points = self.axes.transData.transform([(x, y) for x, y, _ in self.callouts]) if self.callouts else []
        marks = [Bbox.from_bounds(px - 3, py - 3, 6, 6) for px, py in points]
        for (x, y, words), (px, py) in zip(self.callouts, points, strict=True):
            text = shorten(words, 0.55 * frame.width / DPI, SMALL - 1)
            width, height = width_of(text, SMALL - 1) * DPI + 2, 14
            for dx, dy in ((dx, dy) for dy in (0, 13, -13, 27, -27, 41, -41) for dx in (11, -11 - width)):
                box = Bbox.from_bounds(px + dx, py + dy - height / 2, width, height)
                if frame.contains(*box.min) and frame.contains(*box.max) and not box.count_overlaps(taken + marks):
                    taken.append(box)
                    self._annotate(text, (x, y), (dx, dy))
                    break

    def _annotate(self, text: str, point: tuple[float, float], offset: tuple[float, float]) -> None:
        leader = {"arrowstyle": "-", "color": GREY, "lw": 0.6, "shrinkA": 0, "shrinkB": 1, "patchA": None}
        self.axes.annotate(
            text,
            point,
            offset,
            textcoords="offset pixels",
            va="center",
            size=SMALL - 1,
            bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8},
            arrowprops={**leader, "relpos": (float(offset[0] < 0), 0.5)},
        )


def _set_ticks(axis: Axis, count: int, whole: bool) -> None:
    if isinstance(axis.get_major_locator(), FixedLocator | NullLocator):
        return
    low, high = sorted(axis.get_view_interval())
    axis.set_minor_locator(NullLocator())
    if axis.get_scale() == "log" and high > 8 * low:
        decades = np.log10(high / low)
        steps = (1, 2, 5) if 3 * decades <= count + 1 else (1, 3) if 2 * decades <= count + 1 else (1,)
        axis.set_major_locator(LogLocator(subs=steps, numticks=count + 1 if len(steps) == 1 else 99))
    else:
        axis.set_major_locator(MaxNLocator(count, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2))
    axis.set_major_formatter(FuncFormatter(tick))
