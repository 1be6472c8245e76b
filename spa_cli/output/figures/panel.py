"""One panel's limits, ticks and labelled points, set once its size is known."""

from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from spa_cli.output.figures.labels import AGE, DRAW, LAG, YEAR
from spa_cli.output.figures.style import DPI, GREY, SMALL, shorten, width_of
from spa_cli.output.figures.ticks import Ticks, choose_ticks

WHOLE = (YEAR, AGE, LAG, DRAW)
LABEL_ROOM = 0.2


@dataclass
class Panel:
    axes: Axes
    title: str
    x: str
    y: str
    from_zero: bool
    callouts: list[tuple[float, float, str]] = field(default_factory=list)
    across: Ticks = field(default_factory=dict)
    up: Ticks = field(default_factory=dict)

    @property
    def is_empty(self) -> bool:
        return not np.isfinite(self.axes.dataLim.get_points()).all()

    def set_scales(self, width: float, height: float, years: tuple[float, float] | None) -> None:
        """`years` is the span that the panels share, if they do."""
        axes, data = self.axes, self.axes.dataLim
        if self.is_empty:
            axes.text(0.5, 0.5, "No finite values", color=GREY, ha="center", transform=axes.transAxes)
            return
        if self.x in WHOLE:
            first, last = years if years and self.x == YEAR else data.intervalx
            pad = max(0.7, 0.025 * (last - first))
            axes.set_xlim(first - pad, last + pad)
        if self.y == AGE:
            axes.set_ylim(data.y0 - 0.8, data.y1 + 0.8)
        elif self.from_zero and axes.get_yscale() == "linear" and axes.get_autoscaley_on() and data.y0 >= 0:
            low, high = axes.get_ylim()
            axes.set_ylim(0, high * 1.02 if low else high, auto=None)  # a shared axis comes here once for each panel
        self.across = choose_ticks(axes.xaxis, width, self.x in WHOLE, upright=False)
        self.up = choose_ticks(axes.yaxis, height, self.y in WHOLE, upright=True)

    def left_room(self) -> float:
        """In inches, for the y axis' ticks and label."""
        label = LABEL_ROOM + 0.15 * self.y.count("\n") if self.y else 0.0
        return max(map(width_of, self.up.values()), default=0.0) + 0.1 + label

    def write_callouts(self) -> None:
        """Each label takes the free place near its point that hides the fewest marks, or is left out."""
        if not self.callouts:
            return
        frame, to_pixels, taken = self.axes.bbox, self.axes.transData.transform, list[Bbox]()
        marked = [np.asarray(line.get_xydata()) for line in self.axes.lines if line.get_marker() != "None"]
        marks = to_pixels(np.vstack([np.empty((0, 2)), *marked]))
        for x, y, words in self.callouts:
            text = shorten(words, 0.7 * frame.width / DPI, SMALL - 1)
            width, height, (px, py) = width_of(text, SMALL - 1) * DPI + 2, 14, to_pixels((x, y))
            places = []
            for dx, dy in ((dx, dy) for dy in (0, 14, -14, 28, -28, 42, -42) for dx in (11, -11 - width)):
                box = Bbox.from_bounds(px + dx, py + dy - height / 2, width, height)
                if frame.contains(*box.min) and frame.contains(*box.max) and not box.count_overlaps(taken):
                    hidden = ((marks + 3 > box.min) & (marks - 3 < box.max)).all(axis=1).sum()
                    places.append((hidden, box, (dx, dy)))
            if places:
                _, box, offset = min(places, key=lambda place: place[0])
                taken.append(box)
                self._annotate(text, (x, y), offset)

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
