"""The density of the catches and indices. With w an observation's weight, s its sd, and R its block's correlations:

    fitted = log q + power log X - log catch_scale          z = sqrt(w) (log observed - fitted) / s
    z' R^-1 z / 2 + sum w (log s + log(2 pi) / 2 + log det R / (2 n))

A missing value with a `link` has a stand-in: a random effect that takes the place of its residual.
"""

from collections.abc import Callable, Hashable
from itertools import product

import autograd.numpy as anp
import numpy as np
import pandas as pd

from spa_cli.engine.lanes import Array, Inputs, column
from spa_cli.engine.primitives import Placement, join, scatter
from spa_cli.engine.terms import Pool, Terms
from spa_cli.models.by_age.sam.cells import Formula
from spa_cli.models.by_age.sam.correlation import Blocks
from spa_cli.models.by_age.sam.data import ROLES, SamStock
from spa_cli.models.by_age.sam.keys import CATCH
from spa_cli.models.by_age.sam.members import Members, declared
from spa_cli.models.by_age.sam.process import CORRELATION, SMALLEST_SD, STRONGEST
from spa_cli.models.by_age.sam.signals import Signal, signals
from spa_cli.models.by_age.sam.states import History, States
from spa_cli.models.parts.densities import LOG_ROOT_TWO_PI, normal
from spa_cli.models.parts.indices import summing
from spa_cli.models.parts.noise import Noise
from spa_cli.models.parts.parameters import Parameter, Values
from spa_cli.stock.tables.observed import NO_AGE

FAR = 200.0
"""The reach of a q under a power, or of an sd under a link. Its log moves by log X for each unit of those."""


def _values(stock: SamStock) -> np.ndarray:
    """For each of the stock's rows, from the fields that all models read, so that a change to those counts."""
    table, catches = stock.indices, stock.at_age
    assert catches is not None
    ages = table["age"].to_numpy(dtype=int, na_value=NO_AGE).tolist()
    known = dict(
        zip(zip(table["index"].tolist(), table["year"].tolist(), ages, strict=True), table["value"], strict=True)
    )
    known |= zip(product([CATCH], stock.years.tolist(), catches.ages.tolist()), catches.catch.ravel(), strict=True)
    cells = zip(*(stock.rows[key].tolist() for key in ("index", "year", "age")), strict=True)
    return np.array([known.get(cell, np.nan) for cell in cells])


def _rows(stock: SamStock) -> pd.DataFrame:
    """The observations, and then the missing values that have a stand-in, each with its `weight`."""
    rows = stock.rows.assign(value=_values(stock))[stock.rows["index"].isin([CATCH, *stock.series])]
    cells = zip(rows["index"].tolist(), rows["age"].tolist(), strict=True)
    rows = rows.assign(weight=[1.0 if name == CATCH else stock.series[name].weight_at(age) for name, age in cells])
    seen = rows[rows["value"].notna()]
    if not (unseen := rows["value"].isna() & (rows["link"] != "") & (rows["weight"] > 0)).any():
        return seen
    for role in ("q", "sd", "link"):
        unseen &= rows[role].isin({*seen[role]} - {""}) | ((role == "q") & (rows["index"] == CATCH))
    return pd.concat([seen, rows[unseen]])


class Observations:
    def __init__(self, stock: SamStock) -> None:
        rows = _rows(stock)
        self.size, self.n_index = int(rows["value"].notna().sum()), len(stock.indices)
        self.series, self.age = rows["index"].to_numpy(dtype=object), rows["age"].to_numpy()
        self.year = rows["year"].to_numpy() - stock.years[0]
        self.value, self.weight = rows["value"].to_numpy(), column(rows["weight"])
        self.rank = pd.Index([CATCH, *stock.series]).get_indexer(self.series)
        self.names = {role: rows[role].to_numpy(dtype=object) for role in ROLES}
        self.given_sd = column(np.sqrt(rows["variance"].fillna(1 / rows["precision"]).fillna(1.0)))
        caught = slice(self.n_index, self.size)
        self.catch_cell = self.year[caught] * len(stock.whole.ages) + self.age[caught] - stock.whole.ages[0]

        # Each year with a link has one spare stand-in besides, for the observation that a deletion takes away.
        self.linked = self.names["link"] != ""
        spare_years = np.unique(self.year[: self.size][self.linked[: self.size]])
        self.places = States(stock, np.r_[spare_years, self.year[self.size :]])
        own = np.arange(len(spare_years), len(self.places.stand_ins))
        self.stand_in = np.r_[np.searchsorted(spare_years, self.year[: self.size]), own]
        self.inputs = {"missing": column(np.isnan(self.value))} if self.linked.any() else {}
        self.signals = signals(stock, self.places, self.series, self.year, self.age, self.linked)

        correlated = [
            Blocks(name, keys, own, self.year[own], self.age[own])
            for name, keys in stock.keys.series.items()
            if keys.correlation != "independent" and (own := np.flatnonzero(self.series == name)).size
        ]
        self.blocks = [blocks for blocks in correlated if blocks.pairs[0].size]
        self.parameters = self._declare()
        self.members = {role: Members(self.names[role].tolist(), self.parameters) for role in ROLES}

    def _declare(self) -> list[Parameter]:
        order = np.lexsort((self.age, self.year * (self.names["scale"] != ""), self.rank))
        order = order[order < self.size]
        names = {role: self.names[role][order] for role in ROLES}
        by_age = np.lexsort((self.age[order], self.rank[order]))
        remedy = "its series has too few points or no weight; let it share a group, fix it, or leave the series out"
        far = {*names["q"][names["power"] != ""], *names["sd"][names["link"] != ""]}
        parameters = []
        for role in ("q", "power", "sd", "link"):
            bounds = (SMALLEST_SD if role == "sd" else -np.inf, np.inf)
            for name in dict.fromkeys(names[role][by_age]):
                parameters += declared([name], bounds=bounds, remedy=remedy, **({"reach": FAR} if name in far else {}))
        first: dict[Hashable, str] = {}
        of_blocks = [(blocks, blocks.names(first)) for blocks in self.blocks]
        correlations = {name: blocks.keys.correlation for blocks, own in of_blocks for name in own}
        for name, form in correlations.items():
            bounds = (0.0 if form == "ar1" else -STRONGEST, STRONGEST)
            parameters += declared([name], scale=CORRELATION, bounds=bounds, remedy="choose a simpler `correlation`")
        parameters += declared(names["scale"], remedy="scale fewer years, or let years share a scale")
        for blocks, own in of_blocks:
            blocks.take(own, parameters)
        return parameters

    def _padded(self, values: Array, fill: float) -> Array:
        """For all rows, from the first ones."""
        return (
            join(values, np.full((len(self.year) - len(values), 1), fill)) if len(values) < len(self.year) else values
        )

    def _log(self, role: str, p: Values) -> Array:
        return anp.log(self.members[role].values(p))[self.members[role].rows]

    def fitted(self, p: Values, rows: np.ndarray, log_x: Array, shift: Array = 0.0) -> Array:
        """Traced: for those rows. `shift` is added to log q, in every row."""
        if (self.names["power"][rows] != "").any():
            log_x = log_x * self.members["power"](p)[rows]
        return log_x + (self._log("q", p) - self._log("scale", p) + shift)[rows]

    def sd(self, p: Values, rows: np.ndarray, fitted: Array) -> Array:
        """Traced: for rows that all have a link, or all have none."""
        if not self.linked[rows[0]]:
            return (self.members["sd"](p) * self.given_sd)[rows]
        return anp.sqrt(anp.log1p(anp.exp(self._log("sd", p)[rows] + (self.members["link"](p)[rows] - 1) * fitted)))

    def log_abundance(self, history: History) -> np.ndarray:
        parts = [signal.log_x(history.natural).at(history.states) for signal in self.signals]
        return join(*parts)[np.argsort(np.concatenate([signal.rows for signal in self.signals]))]

    def predict(self, p: Values, history: History, w: Inputs) -> tuple[np.ndarray, np.ndarray]:
        """The fitted log of each observation, without the factors of any scheme, and its sd."""
        fitted = self.fitted(p, np.arange(self.size), self.log_abundance(history)[: self.size])
        sd = (self.members["sd"](p) * self.given_sd)[: self.size]
        if (rows := np.flatnonzero(self.linked[: self.size])).size:
            linked = self.sd(p, rows, fitted[rows] + self._padded(np.log(w["catchability"]), 0.0)[rows])
            sd = np.broadcast_to(sd, (self.size, linked.shape[-1])).copy()
            sd[rows] = linked
        return fitted, sd

    def log_catch_factor(self, w: Inputs) -> Array:
        return anp.log(anp.reshape(w["catch"], (-1, w["catch"].shape[-1]))[self.catch_cell])

    def _errors(self, p: Values, w: Inputs, natural: Array, signal: Signal) -> Formula:
        """Traced: the residuals of a signal's rows, and their sds."""
        rows, log_x, n = signal.rows, signal.log_x(natural), self.n_index
        observed = join(w["log_observed"][:n], w["log_observed"][n:] + self.log_catch_factor(w))
        observed, shift = self._padded(observed, 0.0)[rows], self._padded(anp.log(w["catchability"]), 0.0)

        def seen(*states: Array) -> tuple[Array, Array]:
            fitted = self.fitted(p, rows, log_x.function(*states), shift)
            return observed - fitted, self.sd(p, rows, fitted)

        def perhaps_missing(stand_in: Array, *states: Array) -> tuple[Array, Array]:
            (residual, sd), missing = seen(*states), w["missing"][rows]
            return (1 - missing) * residual + missing * stand_in, sd

        if not self.linked[rows[0]]:
            return Formula(seen, log_x.arguments)
        return Formula(perhaps_missing, (self.places.stand_ins[self.stand_in[rows]], *log_x.arguments))

    def terms(self, p: Values, w: Inputs, natural: Array) -> list[Terms]:
        present = self._padded(w["included"], 0.0) + (w["missing"] if self.inputs else 0.0)
        factor = self._padded(w["weight"], 1.0)
        weight = self.weight * present * factor
        precision, groups = weight, []
        errors = [self._errors(p, w, natural, signal) for signal in self.signals]
        if self.blocks:
            diagonal, across, log_det = zip(*(blocks.inverse(p, present) for blocks in self.blocks), strict=True)
            rows = np.concatenate([blocks.rows for blocks in self.blocks])
            precision = weight * (1 + scatter(Placement((len(self.year),), [rows]), join(*diagonal) - 1))
            root = np.sqrt(self.weight) * anp.sqrt(factor)
            groups += self._pair_terms(p, w, natural, join(*across), root)
            groups.append(Terms(lambda: anp.sum(weight[rows] * join(*log_det), axis=0) / 2))

        def own_terms(rows: np.ndarray, errors: Formula) -> Terms:
            def density(*states: Array) -> Array:
                residual, sd = errors.function(*states)
                squares = (precision[rows] / (2 * sd * sd)) * (residual * residual)
                return squares + weight[rows] * (anp.log(sd) + LOG_ROOT_TWO_PI)

            return Terms(density, *errors.arguments)

        groups += [own_terms(signal.rows, own) for signal, own in zip(self.signals, errors, strict=True)]
        if self.inputs:
            # A stand-in that no row needs is standard normal, and so integrates out to nothing.
            linked = np.flatnonzero(self.linked)
            used = scatter(Placement(self.places.stand_ins.shape, [self.stand_in[linked]]), w["missing"][linked])
            groups.append(Terms(lambda stand_in: (1 - used) * normal(stand_in, 1.0), self.places.stand_ins))
        return groups

    def _standardised(self, p: Values, w: Inputs, natural: Array, signal: Signal) -> Callable[[np.ndarray], Formula]:
        """Traced: from places among a signal's rows to their residuals over their sds."""

        def standardised(own: Signal) -> Formula:
            errors = self._errors(p, w, natural, own)
            return Formula(lambda *states: anp.divide(*errors.function(*states)), errors.arguments)

        z = standardised(signal)
        if any(isinstance(argument, Pool) for argument in z.arguments):
            return lambda places: standardised(signal.part(places))
        # As a pool of one, each residual is differentiated once, however many pairs it is in.
        pool = Pool(z.function, *z.arguments, into=np.arange(len(signal.rows)))
        return lambda places: Formula(lambda z: z, (pool[places],))

    def _pair_terms(self, p: Values, w: Inputs, natural: Array, across: Array, root: Array) -> list[Terms]:
        """Traced: z[i] R^-1[i,j] z[j] for each two observations of a block."""
        one, other = np.hstack([blocks.pairs for blocks in self.blocks])
        strength, paired = across * root[one] * root[other], np.union1d(one, other)
        parts = [np.flatnonzero(np.isin(signal.rows, paired)) for signal in self.signals]
        own = [signal.part(places) for signal, places in zip(self.signals, parts, strict=True) if places.size]
        sides = [(signal.rows, self._standardised(p, w, natural, signal)) for signal in own]

        def pair_terms(a: Formula, b: Formula, strength: Array) -> Terms:
            n = len(a.arguments)
            return Terms(lambda *x: strength * a.function(*x[:n]) * b.function(*x[n:]), *a.arguments, *b.arguments)

        return [
            pair_terms(left(np.searchsorted(i, one[k])), right(np.searchsorted(j, other[k])), strength[k])
            for (i, left), (j, right) in product(sides, repeat=2)
            if (k := np.flatnonzero(np.isin(one, i) & np.isin(other, j))).size
        ]

    def without(self, deleted: np.ndarray) -> Inputs:
        """A single observation with a link gets a stand-in, as a blank would. A whole series loses its own."""
        if not self.inputs:
            return {"included": 1.0 - deleted}
        single = deleted & (deleted.sum(axis=0) == 1) & (self.linked[:, None] & (self.weight > 0))[: self.size]
        left = summing(self.rank[: self.size], self.rank.max() + 1) @ (1.0 - deleted) > 0
        return {"included": 1.0 - deleted, "missing": np.vstack([single, left[self.rank[self.size :]]]) * 1.0}

    def idle(self, heeded: np.ndarray) -> dict[str, np.ndarray]:
        """By parameter, the lanes in which none of its observations is among those that are heeded."""
        names = np.concatenate([self.names[role][: self.size] for role in ROLES])
        group, distinct = pd.factorize(names)
        counts = dict(zip(distinct, summing(group, len(distinct)) @ np.tile(heeded, (len(ROLES), 1)), strict=True))
        for blocks in self.blocks:
            for name in blocks.parameter_names:
                counts[name] = counts.get(name, 0) + heeded[blocks.rows[blocks.rows < self.size]].sum(axis=0)
        return {name: count == 0 for name, count in counts.items()}

    def draw_errors(self, p: Values, noise: Noise) -> np.ndarray:
        errors = noise.normal(len(self.year))
        for blocks in self.blocks:
            errors[blocks.rows] = blocks.correlate(p, noise.normal(*blocks.grid.shape))
        return errors[: self.size]
