"""Colours, type and the measuring of text."""

from functools import cache
from typing import Any

from matplotlib import colormaps
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties, fontManager

DPI = 120
TEXT, SMALL = 9.0, 8.0

# Okabe and Ito's palette, less its yellow, which is faint on white.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
INK, GREY = "#222222", "#777777"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, INK)
MARKERS = "os^Dv"
DASHES = ("-", "--", ":")
MOST_STYLES = 21
"""More series than this cannot be told apart, so they share one style and have no legend."""

FALLBACK_FONTS = ("Noto Sans CJK JP", "Hiragino Sans", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")


def settings() -> dict[str, Any]:
    installed = {font.name for font in fontManager.ttflist}
    return {
        "font.family": ["DejaVu Sans", *(name for name in FALLBACK_FONTS if name in installed)],
        "font.size": TEXT,
        "text.parse_math": False,
        "text.color": INK,
        "axes.titlesize": TEXT,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,  # a fixed place spares matplotlib from measuring every tick
        "axes.titlepad": 5,
        "axes.edgecolor": GREY,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "lines.linewidth": 1.5,
        "lines.markersize": 3.5,
        "legend.frameon": False,
        "legend.fontsize": SMALL,
    }


def colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def marker(k: int) -> str:
    return MARKERS[k % len(MARKERS)]


def line(k: int) -> dict[str, Any]:
    return {"color": colour(k), "linestyle": DASHES[k // len(COLOURS) % len(DASHES)]}


def shade(k: int, count: int) -> tuple[float, float, float, float]:
    """For things in order, such as peels."""
    return colormaps["viridis"](0.15 + 0.72 * k / max(count - 1, 1))


@cache
def width_of(text: str, size: float = SMALL) -> float:
    """In inches."""
    return RendererAgg(1, 1, DPI).get_text_width_height_descent(text, FontProperties(size=size), False)[0] / DPI


def shorten(text: str, inches: float, size: float = SMALL) -> str:
    """Cut from the middle, as names in a family most often differ at their ends."""
    short, keep = text, len(text)
    while keep > 2 and (width := width_of(short, size)) > inches:
        keep = min(keep - 1, int(keep * inches / width))
        short = f"{text[: (keep + 1) // 2]}…{text[len(text) - keep // 2 :]}"
    return short
