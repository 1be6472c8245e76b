"""What each observation sees of the stock, X.

catch        N (F/Z) (1 - exp(-Z))
by age       N exp(-timing Z); with plus_group, the index's oldest age sums this up to the stock's
ssb          sum N stock_weight maturity exp(-f_before_spawning F - m_before_spawning M)
biomass      sum N stock_weight exp(-timing Z)
exploitable  sum N catch_weight exp(-Z/2) F / (the sum of F over ages)
"""

import numpy as np

from spa_cli.engine.lanes import Array, column
from spa_cli.errors import InputError
from spa_cli.models.by_age.sam.cells import Cells, Exploitable, Formula, Totals
from spa_cli.models.by_age.sam.data import SamStock
from spa_cli.models.by_age.sam.keys import CATCH
from spa_cli.models.by_age.sam.states import States
from spa_cli.stock.files import spans


class Signal:
    """Rows whose X has one formula: that of the `catch`, of one `age`, of a `total`, or `exploitable`.

    `tables` has for each row and age what a fish is worth to it, and the shares of F and of M that come before it.
    """

    def __init__(self, form: str, places: States, rows: np.ndarray, year: np.ndarray, tables: np.ndarray) -> None:
        self.form, self.places, self.rows, self.year, self.tables = form, places, rows, year, tables
        if form in ("catch", "age"):
            self.cells, self.timing = Cells(places, year, tables[0].argmax(axis=1)), column(tables[1, :, 0])
        else:
            self.totals = Totals(places, year, *tables) if form == "total" else Exploitable(places, year, tables[0])

    def part(self, places: np.ndarray) -> "Signal":
        return Signal(self.form, self.places, self.rows[places], self.year[places], self.tables[:, places])

    def log_x(self, natural: Array) -> Formula:
        if self.form == "age":
            return self.cells.log_alive(natural, self.timing, self.timing)
        return self.cells.log_catch(natural) if self.form == "catch" else self.totals.log(natural)


def seen_by(stock: SamStock, name: str, age: np.ndarray, biology: dict[str, np.ndarray]) -> np.ndarray:
    """A signal's `tables` for rows of one series at these ages. `biology` is by row and age."""
    ages, keys = stock.whole.ages, stock.keys.series[name]
    tables = np.empty((3, len(age), len(ages)))
    tables[1:] = 0.0 if name == CATCH else stock.series[name].timing[0]
    if keys.kind == "abundance":
        tables[0] = ages == age[:, None]
        if keys.plus_group:
            oldest = stock.outlines[name].kept[-1]
            tables[0, age == oldest] = ages >= oldest
        return tables
    weight = biology["catch_weight" if keys.kind == "exploitable" else "stock_weight"]
    tables[0] = weight * np.isin(ages, stock.series[name].ages)
    if keys.kind == "ssb":
        tables[:] = tables[0] * biology["maturity"], biology["f_before_spawning"], biology["m_before_spawning"]
    return tables


def signals(
    stock: SamStock, places: States, series: np.ndarray, year: np.ndarray, age: np.ndarray, linked: np.ndarray
) -> list[Signal]:
    """The rows in groups that each have one formula, and all have a link or all have none."""
    tables, forms = np.empty((3, len(year), len(stock.whole.ages))), np.empty(len(year), dtype=object)
    for name in dict.fromkeys(series):
        own, kind = series == name, stock.keys.series[name].kind
        biology = {key: table[year[own]] for key, table in vars(stock.whole).items() if key != "ages"}
        tables[:, own] = seen_by(stock, name, age[own], biology)
        counted = (tables[0, own] > 0) & (places.fished | (kind != "exploitable"))
        if (blind := ~counted.any(axis=1)).any():
            raise InputError(
                f"{stock.source}: index {name} is of kind {kind}, but the weights or maturity leave it no fish to see "
                f"in {spans(stock.years[0] + year[own][blind])}. Correct those tables, or the index's `ages`."
            )
        by_age = np.where(counted.sum(axis=1) > 1, "total", CATCH if name == CATCH else "age")
        forms[own] = by_age if kind == "abundance" else kind if kind == "exploitable" else "total"
    groups = {key: np.flatnonzero((forms == key[0]) & (linked == key[1])) for key in {*zip(forms, linked, strict=True)}}
    return [Signal(form, places, rows, year[rows], tables[:, rows]) for (form, _), rows in sorted(groups.items())]
