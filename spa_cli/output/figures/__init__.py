"""The PNG figures of each folder, drawn from its result's tables alone."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import matplotlib.style
import numpy as np
import pandas as pd

from spa_cli.analyses.result import Result
from spa_cli.models.base import SCHEMES
from spa_cli.output.figures import (
    advise,
    by_age,
    compare,
    data,
    draws,
    influence,
    intervals,
    kobe,
    leave_out,
    observed,
    project,
    reliability,
    retro,
    status,
    stock,
    style,
    survivors,
)
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.sheet import Sheet

Drawer = Callable[[Result, Context], Iterator[Sheet]]

SAMPLE: tuple[Drawer, ...] = (draws.histograms, draws.pairs, draws.fans, kobe.cloud, intervals.methods)
LOCAL: tuple[Drawer, ...] = (influence.slopes, influence.curvature, influence.step, influence.curves)
DRAWERS: dict[str, tuple[Drawer, ...]] = {
    "check": (data.overview, data.contrast),
    "fit": (
        *(stock.trajectories, status.ratios, kobe.path),
        *(stock.production, stock.stock_and_recruits, stock.selectivity),
        *(data.overview, observed.fitted, observed.residuals, observed.compositions),
        *(by_age.total_catch, by_age.fishing, by_age.process_residuals),
        *(by_age.observation_sds, by_age.observation_correlations, survivors.by_source),
        *(stock.exploitation, stock.process_errors, stock.priors, intervals.regions),
    ),
    **{f"influence/{scheme}": LOCAL for scheme in SCHEMES},
    "influence/deletion": (leave_out.runs, influence.changes, influence.against_local, influence.distances),
    "retro": (retro.pattern, retro.by_age),
    "retro/influence": (
        retro.before_and_after,
        retro.corrected,
        retro.factors,
        retro.directions,
        retro.total_catch,
        retro.explained_by_age,
    ),
    "hindcast": (retro.hindcast,),
    "boot": SAMPLE,
    "mcmc": (*SAMPLE, draws.traces),
    "profile": (intervals.profiles, intervals.methods),
    "jitter": (reliability.jitter,),
    "simulate": (reliability.self_test, reliability.truth),
    "advise": (advise.overview, advise.options, advise.drivers, advise.production, advise.stock_recruit),
    "project": (project.fans, project.indices, project.risk_against_catch, project.risk_by_year),
    "compare": (compare.trajectories, compare.estimates, compare.sensitivity, compare.cases),
}
ABSURD = 1e60
"""A value beyond this comes from a fit that ran off, and would overflow the arithmetic of an axis."""


def _plottable(result: Result) -> Result:
    """Every number as a finite float or NaN, so that fresh tables and those read back are alike."""

    def convert(column: pd.Series) -> np.ndarray | pd.Series:
        if column.dtype.kind not in "fiu" and (column.dtype.kind == "b" or column.notna().any()):
            return column.to_numpy()
        values = column.to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.abs(values) < ABSURD, values, np.nan)

    tables = {name: pd.DataFrame({k: convert(x) for k, x in table.items()}) for name, table in result.tables.items()}
    return Result(tables, result.summary)


def draw_figures(folder: str, result: Result, context: Context) -> dict[str, bytes]:
    """The files, by name. Figures that share a name, such as the pages of one, are numbered from the second on."""
    own, files, taken = _plottable(result), {}, Counter[str]()

    @cache
    def sibling(name: str) -> Result | None:
        if name == folder:  # what the run directory holds under this name is about to be replaced
            return own
        return None if (found := context.sibling(name)) is None else _plottable(found)

    with matplotlib.style.context(["default", style.settings()]), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for drawer in DRAWERS.get(folder, ()):
            for sheet in drawer(own, replace(context, sibling=sibling)):
                if result.summary.get("converged") is False:
                    sheet.title += " (NOT CONVERGED)"
                taken[sheet.name] += 1
                number = f"-{taken[sheet.name]}" if taken[sheet.name] > 1 else ""
                files[f"{sheet.name}{number}.png"] = sheet.png()
    return files
