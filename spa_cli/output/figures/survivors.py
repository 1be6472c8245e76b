"""What each source says of the last year's survivors, where these are a weighted mean of several."""

from collections.abc import Iterator

import numpy as np

from spa_cli.analyses.result import Result
from spa_cli.output.figures import marks
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import AGE, literal
from spa_cli.output.figures.sheet import Sheet
from spa_cli.output.figures.style import COLOURS, colour, marker

HATCHES = ("", "///", "...")
SHRINKAGE = {"f_shrinkage": "F shrinkage", "population_shrinkage": "Population shrinkage"}


def by_source(result: Result, context: Context) -> Iterator[Sheet]:
    if (table := result.tables.get("survivors")) is None or table.empty:
        return
    mean = (np.log(table["estimate"]) * table["share"]).groupby(table["age"]).transform("sum")
    table = table.assign(ratio=table["estimate"] / np.exp(mean))
    shares = table.pivot(index="age", columns="source", values="share").fillna(0.0)
    note = f"At the start of {result.summary['last_year'] + 1}. Sources far from 1 disagree with the others."
    sheet = Sheet("survivors", "Survivors by source", context, note, columns=1)
    ratios = sheet.panel(x=AGE, y="Estimate / weighted mean", from_zero=False)
    weights, below = sheet.panel(x=AGE, y="Share of the weight"), np.zeros(len(shares))
    marks.level(ratios, 1.0)
    sources = sorted(table["source"].unique(), key=lambda name: name in SHRINKAGE)
    for k, name in enumerate(sources):
        rows, aside = table[table["source"] == name], 0.6 * ((k + 0.5) / len(sources) - 0.5)
        label, hatch = SHRINKAGE.get(name, literal(name)), HATCHES[k // len(COLOURS) % len(HATCHES)]
        marks.points(ratios, rows["age"] + aside, rows["ratio"], label, color=colour(k), marker=marker(k), ms=6)
        weights.bar(shares.index, shares[name], 0.7, below, color=colour(k), hatch=hatch, edgecolor="white", lw=0.5)
        below = below + shares[name].to_numpy()
    ratios.set_yscale("log")
    for axes in (ratios, weights):
        axes.dataLim.intervalx = shares.index[[0, -1]]  # the panel adds half an age on each side
    yield sheet
