"""One figure: a heading, a grid of panels and a legend.

The layout is plain arithmetic in inches, as matplotlib's own layout engines draw everything twice or more.
"""

import io
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation
from PIL import Image

from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import YEAR, literal, omitted
from spa_cli.output.figures.panel import LABEL_ROOM, Panel
from spa_cli.output.figures.style import DPI, SMALL, TEXT, shorten, width_of
from spa_cli.output.figures.ticks import draw_ticks

Item = TypeVar("Item")

EDGE, TITLE_ROOM, TICK_ROOM, LINE = 0.15, 0.32, 0.26, 0.17
PANEL_HEIGHTS = {1: 2.2, 2: 2.0, 3: 1.5, 4: 1.2}
PANELS_PER_PAGE, MOST_PAGES = 24, 2


class Sheet:
    """`name` is the stem of its file. The legend holds every label that is given to a mark, once."""

    def __init__(
        self,
        name: str,
        title: str,
        context: Context,
        note: str = "",
        columns: int | None = None,
        height: float | None = None,
        width: float = 8.5,
        same_years: bool = True,
    ) -> None:
        self.name, self.title, self.stock, self.note = name, title, literal(context.title), note
        self.columns, self.height, self.width, self.same_years = columns, height, width, same_years
        self.figure = Figure(dpi=DPI)
        self.cells: list[Panel | None] = []

    @property
    def panels(self) -> list[Panel]:
        return [panel for panel in self.cells if panel]

    def panel(self, title: str = "", x: str = YEAR, y: str = "", from_zero: bool = True, **options: Any) -> Axes:
        """The next panel. `from_zero` starts the y axis at 0 if no value is negative."""
        axes = self.figure.add_axes((0, 0, 1, 1), **options)
        self.cells.append(Panel(axes, literal(title), x, y, from_zero))
        return axes

    def skip(self) -> None:
        self.cells.append(None)

    def callout(self, x: float, y: float, text: str) -> None:
        """Label a point of the latest panel. Earlier labels get the better places."""
        if np.isfinite(x + y):
            self.panels[-1].callouts.append((x, y, text))

    def png(self) -> bytes:
        canvas, file = FigureCanvasAgg(self.figure), io.BytesIO()
        self._lay_out()
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        image.save(file, "png", compress_level=2, dpi=(DPI, DPI))
        return file.getvalue()

    def _lay_out(self) -> None:
        count = len(self.cells)
        columns = min(count, self.columns or (2 if count in (2, 4) else 3 if count <= 15 else 4))
        height = self.height or (3.4 if count == 1 else PANEL_HEIGHTS[min(columns, 4)])
        spans = np.array([p.axes.dataLim.intervalx for p in self.panels if p.x == YEAR and not p.is_empty])
        years = (spans.min(), spans.max()) if self.same_years and len(spans) else None
        for panel in self.panels:
            panel.set_scales(self.width / columns - 0.75, height, years)
            if width_of(panel.y, TEXT) > height + EDGE:
                panel.y = panel.y.replace(" (", "\n(", 1)
        self._drop_repeated_labels(columns)

        gutters = [max((EDGE + p.left_room() for p in self.cells[k::columns] if p), default=0) for k in range(columns)]
        width = (self.width - sum(gutters) - 2 * EDGE) / columns
        rows = [[p for p in self.cells[k : k + columns] if p] for k in range(0, count, columns)]
        top, bottoms = self._write_heading(), []
        for row in rows:
            bottoms.append(top + (TITLE_ROOM if any(p.title for p in row) else EDGE) + height)
            top = bottoms[-1] + TICK_ROOM + LABEL_ROOM * any(p.x for p in row)
        total = top + self._write_legend() + EDGE / 2
        self.figure.set_size_inches(self.width, total)
        for k, cell in enumerate(self.cells):
            if cell:
                row_number, column = divmod(k, columns)
                left, bottom = sum(gutters[: column + 1]) + column * width, total - bottoms[row_number]
                cell.axes.set_position((left / self.width, bottom / total, width / self.width, height / total))
                _write_labels(cell, width, height, gutters[column])

    def _drop_repeated_labels(self, columns: int) -> None:
        """An axis label stays only if the panel below, or the one to the left, has another."""
        labels = [(panel.x, panel.y) if panel else (None, None) for panel in self.cells]
        for k, panel in enumerate(self.cells):
            if panel and k + columns < len(labels) and labels[k + columns][0] == panel.x:
                panel.x = ""
            if panel and k % columns and labels[k - 1][1] == panel.y:
                panel.y = ""

    def _write_heading(self) -> float:
        """Returns its height."""
        room, top = self.width - 2 * EDGE, EDGE
        lines = [(self.title, 12.0, "black"), (self.stock, TEXT, "#444444")]
        lines += [(text, SMALL, "#555555") for text in textwrap.wrap(self.note.strip(), int(room * 16))]
        corner = ScaledTranslation(0, 1, self.figure.transFigure)  # type: ignore[arg-type]
        from_top = self.figure.dpi_scale_trans + corner
        for text, size, colour in lines:
            top += size / 72
            self.figure.text(EDGE, -top, shorten(text, room, size), size=size, color=colour, transform=from_top)
            top += 0.06
        return top

    def _write_legend(self) -> float:
        """Returns its height."""
        keys: dict[str, Any] = {}
        for panel in self.panels:
            for handle, label in zip(*panel.axes.get_legend_handles_labels(), strict=True):
                keys.setdefault(label, handle)
        if not keys:
            return 0.0
        labels, room = [shorten(label, 2.8 if len(keys) <= 8 else 2.1) for label in keys], self.width - 2 * EDGE
        widths = [width_of(label) + 0.52 for label in labels]
        columns = len(keys) if sum(widths) < room else max(1, int(room / max(widths)))
        self.figure.legend(keys.values(), labels, loc="lower center", ncols=columns, columnspacing=1.6)
        return LINE * -(-len(keys) // columns) + 0.12


def _write_labels(panel: Panel, width: float, height: float, gutter: float) -> None:
    axes = panel.axes
    axes.set_title(shorten(panel.title, width + EDGE, TEXT))
    draw_ticks(axes, panel.across, panel.up)
    x, y = (
        shorten(panel.x, width + EDGE, TEXT),
        (shorten(text, height + TITLE_ROOM, TEXT) for text in panel.y.split("\n")),
    )
    axes.text(0.5, -TICK_ROOM / height, x, ha="center", va="top", transform=axes.transAxes)
    axes.text(
        (EDGE - gutter) / width, 0.5, "\n".join(y), rotation=90, va="center", ma="center", transform=axes.transAxes
    )
    panel.write_callouts()


def pages(
    items: Sequence[Item], name: str, title: str, context: Context, note: str = "", **options: Any
) -> Iterator[tuple[Sheet, Sequence[Item]]]:
    """Sheets for a panel of each item, with the items that go on each."""
    shown = items[: PANELS_PER_PAGE * MOST_PAGES]
    note += omitted(len(shown), len(items), "panels")
    count = -(-len(shown) // PANELS_PER_PAGE)
    for k in range(count):
        size = -(-len(shown) // count)
        numbered = f"{title} ({k + 1} of {count})" if count > 1 else title
        yield Sheet(name, numbered, context, note, **options), shown[k * size : (k + 1) * size]
