"""A bootstrap or posterior sample: histograms, pairs, fans and traces."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from contourpy import contour_generator

from spa_cli.analyses.intervals import REGION_LEVELS
from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.intervals import outline, pair_panels
from spa_cli.output.figures.labels import DRAW, LAST_YEAR, leading, main_series, name_of, omitted, with_unit
from spa_cli.output.figures.sheet import Sheet
from spa_cli.output.figures.style import BLUE, INK, RED, colour

MOST_HISTOGRAMS, MOST_PAIRED, MOST_TRACES, MOST_CHAINS, MOST_POINTS = 12, 4, 8, 4, 1500
FEWEST_FOR_REGIONS = 100
TAIL = 0.005
"""The share of draws that a histogram leaves out at each end, so that a few wild ones do not flatten it."""


def _kind(result: Result) -> str:
    return "Posterior" if "chain" in result["draws"] else "Bootstrap"


def _varying(result: Result, context: Context, most: int) -> tuple[list[str], str]:
    draws = result["draws"]
    names = [name for name in result["quantiles"]["quantity"] if name in draws and draws[name].nunique() > 1]
    shown = leading(names, context, most)
    return shown, LAST_YEAR + omitted(len(shown), len(names), "quantities")


def histograms(result: Result, context: Context) -> Iterator[Sheet]:
    names, note = _varying(result, context, MOST_HISTOGRAMS)
    quantiles = result["quantiles"].set_index("quantity")
    sheet = Sheet("histograms", f"{_kind(result)} distributions", context, f"The central 99% of the draws. {note}")
    for name in names:
        axes, values, row = (
            sheet.panel(x=with_unit(name, context.units), y="Draws"),
            result["draws"][name],
            quantiles.loc[name],
        )
        ends = values.quantile([TAIL, 1 - TAIL])
        spacing = np.geomspace if marks.log_if_spread(axes, ends) else np.linspace
        edges = spacing(ends.min(), ends.max(), int(np.clip(np.sqrt(values.count()), 8, 40)))
        axes.stairs(np.histogram(values.dropna(), np.sort(edges))[0], edges, fill=True, color=BLUE, alpha=0.55)
        marks.level(axes, row["estimate"], "Estimate", vertical=True, color=RED, linestyle="-", linewidth=1.5)
        for end in ("q025", "q975"):
            marks.level(axes, row[end], "95% interval", vertical=True)
    if names:
        yield sheet


def densest(x: np.ndarray, y: np.ndarray, shares: Sequence[float]) -> list[np.ndarray]:
    """For each share, the outline of the smallest region that holds it of the draws, with NaN between its pieces.

    The density is a kernel estimate. It is taken in the logs, where a stock's ridges are nearly straight, and with
    the correlation removed, so that a narrow ridge stays narrow.
    """
    points, positive = np.array([x, y]), np.array([[x.min() > 0], [y.min() > 0]])
    points = np.where(positive, np.log(np.abs(points)), points)
    centre, (low, high) = np.median(points, axis=1, keepdims=True), np.quantile(points, [0.02, 0.98], axis=1)
    variances, directions = np.linalg.eigh(np.cov(np.clip(points.T, low, high).T))
    if len(x) < FEWEST_FOR_REGIONS or not variances[0] > 1e-9 * variances[1]:
        return []
    root = directions * np.sqrt(variances)
    white, edges = np.linalg.solve(root, points - centre), np.linspace(-6, 6, 121)
    grid, width = (edges[1:] + edges[:-1]) / 2, 1.2 * len(x) ** (-1 / 6)
    kernel = np.exp(-0.5 * ((grid[:, None] - grid) / width) ** 2)
    density = kernel @ np.histogram2d(white[0], white[1], [edges, edges])[0] @ kernel
    heights = np.pad(density, 1)[np.searchsorted(edges, white[0]), np.searchsorted(edges, white[1])]
    contours, outlines = contour_generator(grid, grid, density.T), []
    for level in np.quantile(heights, 1 - np.array(shares)):
        pieces = [np.vstack([np.asarray(piece), [np.nan, np.nan]]) for piece in contours.lines(level)]
        line = centre + root @ np.vstack([np.empty((0, 2)), *pieces]).T
        outlines.append(np.where(positive, np.exp(line), line))
    return outlines


def pairs(result: Result, context: Context) -> Iterator[Sheet]:
    names = _varying(result, context, min(MOST_PAIRED, len(context.key_quantities)))[0]
    if len(names) < 2:
        return
    draws, estimate = result["draws"][names].dropna(), result["quantiles"].set_index("quantity")["estimate"]
    shown, fit = draws.iloc[:: -(-len(draws) // MOST_POINTS) or 1], context.sibling("fit")
    note = LAST_YEAR + omitted(len(shown), len(draws), "draws")
    sheet = Sheet("pairs", f"{_kind(result)} draws in pairs", context, note, columns=len(names) - 1, height=1.9)
    for x, y, axes in pair_panels(sheet, names, context):
        marks.points(axes, shown[x], shown[y], markersize=2.5, alpha=0.25, markeredgewidth=0)
        lines = densest(draws[x].to_numpy(), draws[y].to_numpy(), REGION_LEVELS) if len(draws) > 2 else []
        for share, line, width in zip(REGION_LEVELS, lines, (1.6, 0.9), strict=False):
            axes.plot(*line, color=INK, linewidth=width, label=f"{share:.0%} of the draws")
        if fit is not None and "regions" in fit.tables:
            outer, label = fit["regions"][fit["regions"]["level"] == REGION_LEVELS[-1]], f"{REGION_LEVELS[-1]:.0%}"
            outline(axes, outer, x, y, color=RED, linestyle="--", linewidth=0.9, label=f"{label} by the delta method")
        marks.points(axes, [estimate[x]], [estimate[y]], "Estimate", color=RED, marker="D", ms=6, mec="white")
        marks.log_if_spread(axes, shown[x])
        marks.log_if_spread(axes, shown[y], "y")
    yield sheet


def fans(result: Result, context: Context) -> Iterator[Sheet]:
    sheet = Sheet("trajectories", f"{_kind(result)} trajectories", context, columns=1)
    for name in main_series(result["series"]["quantity"], context):
        axes, rows = sheet.panel(y=with_unit(name, context.units)), marks.rows_of(result["series"], name)
        axes.plot(rows["year"], rows["q50"], color=BLUE, label="Median")
        axes.plot(rows["year"], rows["estimate"], color=INK, linestyle="--", linewidth=1, label="Estimate")
        marks.band(axes, rows["year"], rows["q05"], rows["q95"], "90% interval", alpha=0.25)
        marks.band(axes, rows["year"], rows["q025"], rows["q975"], "95% interval", alpha=0.12)
        marks.log_if_wide(axes, rows["q50"], rows["q975"])
    yield sheet


def traces(result: Result, context: Context) -> Iterator[Sheet]:
    (names, note), chains = _varying(result, context, MOST_TRACES), marks.groups(result["draws"], "chain")
    note += omitted(min(len(chains), MOST_CHAINS), len(chains), "chains")
    sheet, quantiles = Sheet("traces", "Traces", context, note, columns=2, height=1.4), result["quantiles"]
    for name in names:
        row = marks.rows_of(quantiles, name).iloc[0]
        mixing = f": R-hat {row['rhat']:.3f}, {row['ess']:.0f} effective" if pd.notna(row["rhat"] + row["ess"]) else ""
        axes = sheet.panel(name_of(name) + mixing, DRAW, with_unit(name, context.units), from_zero=False)
        for k, (chain, draws) in enumerate(chains[:MOST_CHAINS]):
            axes.plot(draws["draw"], draws[name], color=colour(k), linewidth=0.7, alpha=0.8, label=f"Chain {chain:.0f}")
        marks.log_if_spread(axes, result["draws"][name], "y")
    if names:
        yield sheet
