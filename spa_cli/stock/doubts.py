"""What the readers found implausible, narrowed to the values that the stock uses and put into words."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from spa_cli.stock.files import Cell, Reading, Suspicion, listing, spans
from spa_cli.stock.stock import AtAge, Doubt, Stock
from spa_cli.stock.tables.table import folded

_MOST_CELLS = 12
_LARGEST_M = 5


def doubts_about(stock: Stock, labels: dict[str, str], reading: Reading) -> tuple[Doubt, ...]:
    """One for each data key. `labels` are the files of the data keys."""
    found = list(reading.suspicions)
    if (tables := stock.all_tables_by_age()) is not None:
        found += [
            Suspicion(key, labels.get(key, f"data.{key}"), problem, _cells(stock, values, marked))
            for key, values, marked, problem in _between_tables(tables)
        ]
    if (biology := stock.biology) is not None:
        ages = biology["age"][(biology["maturity"] > 0) & (biology[["weight_female", "weight_male"]] == 0).any(axis=1)]
        cells = [Cell(0.0, age=age) for age in ages]
        found.append(Suspicion("biology", labels["biology"], "a mature age has no weight: {cells}. Fill it in.", cells))
    grouped: dict[tuple[str, str, str], dict[Cell, None]] = defaultdict(dict)
    in_use = _use(stock, reading)
    for one in found:
        grouped[one.table, one.label, one.problem] |= dict.fromkeys(c for c in one.cells if in_use(one.table, c))
    by_table: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for (table, label, problem), kept in grouped.items():
        if kept:
            text = f"{Path(label).name}: {problem.replace('{cells}', _named(list(kept)))}"
            by_table[table].append((len(kept), text))
    return tuple(
        Doubt(table, sum(count for count, _ in own), " ".join(text for _, text in own))
        for table, own in by_table.items()
    )


def _use(stock: Stock, reading: Reading) -> Callable[[str, Cell], bool]:
    """The test of whether a cell counts, or would if its value were sound."""
    ages = {name: set(own.dropna()) for name, own in stock.indices.groupby("index")["age"]}
    off = set(map(folded, reading.switched_off))
    first, last = int(stock.years[0]), int(stock.years[-1])
    surveyed = (
        reading.years if stock.config.declaration.indices_beyond_catch else range(first, last + 1 + reading.by_age)
    )
    tables = stock.all_tables_by_age()
    last_table = last if tables is None else first + len(tables.catch) - 1

    def in_use(table: str, cell: Cell) -> bool:
        if table != "indices":
            return cell.year is None or first <= cell.year <= (last if table.startswith("catch") else last_table)
        if (cell.year is not None and cell.year not in surveyed) or folded(cell.series or "") in off:
            return False
        return cell.age is None or min(cell.age, reading.plus_age or cell.age) in ages.get(cell.series, ())

    return in_use


def _cells(stock: Stock, values: np.ndarray, marked: np.ndarray) -> list[Cell]:
    assert stock.at_age is not None
    return [Cell(values[y, a], int(stock.years[0] + y), int(stock.at_age.ages[a])) for y, a in np.argwhere(marked)]


def _between_tables(data: AtAge) -> Iterator[tuple[str, np.ndarray, np.ndarray, str]]:
    weight, maturity = data.stock_weight, data.maturity
    yield (
        "stock_weight",
        weight,
        (weight == 0) & (maturity > 0) & (np.nan_to_num(data.catch).any(axis=0) | (maturity > 0.5)),
        "the stock weight is 0 at a mature age, whose fish then add nothing to the ssb: {cells}. Fill it in.",
    )
    yield (
        "maturity",
        maturity,
        (maturity == 0) & ((np.fmax.accumulate(maturity, axis=1) >= 0.5) | ~(maturity > 0).any(axis=1, keepdims=True)),
        "maturity is 0 at every age, or at an age above a mature one: {cells}. Fill it in.",
    )
    yield (
        "natural_mortality",
        data.natural_mortality,
        data.natural_mortality > _LARGEST_M,
        "M is so high that no fish would live out the year: {cells}. Give a yearly rate, such as 0.2.",
    )
    with np.errstate(all="ignore"):
        share = data.catch / np.nansum(data.catch, axis=1, keepdims=True)
    yield (
        "catch_weight",
        data.catch_weight,
        (data.catch_weight == 0) & (share > 0.01),
        "the catch weight is 0 where over 1% of the year's fish were caught: {cells}. Fill it in.",
    )
    if len(data.ages) >= 5 and (np.diff(data.catch, axis=1) > 0).mean() > 0.9:
        yield (
            "catch_at_age",
            data.catch,
            data.catch > 0,
            "the catch rises with age in nearly every year, as weights do. Check that this is the file of numbers.",
        )
    sums = np.nansum(data.catch, axis=1)
    sums = sums[sums > 0]
    if any(np.allclose(sums, whole, rtol=0.02) for whole in (1, 100)):
        yield (
            "catch_at_age",
            data.catch,
            data.catch > 0,
            "every year's catch sums to 1, or to 100, as shares do. Give the numbers caught.",
        )
    weighed = (weight > 0) & (data.catch_weight > 0)
    if weighed.any() and not 0.01 < np.median(weight[weighed] / data.catch_weight[weighed]) < 100:
        yield (
            "stock_weight",
            weight,
            weighed,
            "the stock weights and the catch weights differ a hundredfold or more, so that biomass and catch come out "
            "in different units. Give both in one.",
        )
    for key, own in (("stock_weight", weight), ("catch_weight", data.catch_weight)):
        if len(data.ages) >= 5 and (np.diff(own, axis=1) < 0).mean() > 0.5:
            yield (
                key,
                own,
                own > 0,
                "the weights fall with age more often than they rise. Check that this is the right file.",
            )


def _named(cells: list[Cell]) -> str:
    """Each cell with its value if they are few, and else by spans of years."""
    by_series: dict[str | None, list[Cell]] = defaultdict(list)
    for cell in cells:
        by_series[cell.series].append(cell)
    return "; ".join(
        (f"{name} in " if name else "") + _places(own) for name, own in list(by_series.items())[:_MOST_CELLS]
    ) + (f"; and {len(by_series) - _MOST_CELLS} more series" if len(by_series) > _MOST_CELLS else "")


def _places(cells: list[Cell]) -> str:
    if len(cells) > _MOST_CELLS or np.isnan(cells[0].value):
        years, ages = (spans(x for x in part if x is not None) for part in zip(*(c[1:3] for c in cells), strict=True))
        return " at ".join(filter(None, [years, ages and f"age {ages}"]))
    places = [" at ".join(filter(None, [str(c.year or ""), "" if c.age is None else f"age {c.age}"])) for c in cells]
    return listing(f"{place} ({cell.value:.10g})" for place, cell in zip(places, cells, strict=True))
