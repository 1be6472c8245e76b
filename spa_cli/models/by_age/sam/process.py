"""How the numbers and F move from one year to the next. With Z = F + M:

log N[a,t] ~ N(log N[a-1,t-1] - Z[a-1,t-1], sd_n[a])        a plus group adds its own survivors inside the log
log N[r,t] ~ N(see `log_recruits`, sd_n[r])
log F[.,t] ~ multivariate N(log F[.,t-1], sd_f[g] sd_f[h] c[g,h])
"""

import autograd.numpy as anp
import numpy as np
from scipy.linalg import block_diag

from spa_cli.engine.lanes import Array, column
from spa_cli.engine.terms import Pool, Terms
from spa_cli.models.by_age.sam.cells import Cells, Formula, Totals
from spa_cli.models.by_age.sam.data import SamStock
from spa_cli.models.by_age.sam.members import Members, declared, named_by_first
from spa_cli.models.by_age.sam.states import History, States
from spa_cli.models.parts.densities import normal
from spa_cli.models.parts.parameters import Parameter, Values
from spa_cli.models.parts.scales import Scale

SMALLEST_SD = 1e-4
CORRELATION = Scale(-1.0, 1.0)
STRONGEST = 0.9999
"""The bound of a correlation, at which it is reported, so that it does not run off to 1."""
CURVES = ("ricker", "beverton_holt")
CURVE_REACH = 1e5
"""With rec_b S beyond this factor of 1, a curve is a straight line or a level, and rec_b rests on its bound."""


class Process:
    def __init__(self, stock: SamStock, places: States, usual_ssb: float) -> None:
        keys, tables, years = stock.keys, stock.whole, stock.all_years.tolist()
        self.places, self.keys, ages = places, keys, tables.ages.tolist()
        self.groups = places.log_f.shape[1]
        self.f_correlation = keys.f_correlation if self.groups > 1 else "independent"
        self.has_curve = keys.recruitment in CURVES
        self.memory = max(ages[0], 1) if self.has_curve else 1
        """The number of earlier years on which a year's states depend."""
        before = np.arange(len(years) - 1)
        self.aged = Cells(places, before[:, None], np.arange(len(ages) - 1 - keys.plus_group))
        self.gathered = Totals(places, before, np.tile(np.arange(len(ages)) >= len(ages) - 2, (len(before), 1)) * 1.0)
        self.spawning_year = born = np.maximum(before + 1 - ages[0], 0)
        spawning = (tables.stock_weight * tables.maturity, tables.f_before_spawning, tables.m_before_spawning)
        self.spawners = Totals(places, born, *(table[born] for table in spawning))

        self.youngest = youngest = [
            ages[np.flatnonzero(places.fished & (places.group == g))[0]] for g in range(self.groups)
        ]
        by_age = dict(zip(sorted(youngest), named_by_first("sd_f", keys.sd_f, sorted(youngest)), strict=True))
        sd_f, sd_n = [by_age[age] for age in youngest], named_by_first("sd_n", keys.sd_n, ages)
        level = {year: sum(year > last for last in keys.breaks) for year in years}
        levels = named_by_first("rec_level", level, years)[1:] if keys.recruitment == "constant" else []
        self.parameters = declared([*by_age.values(), *sd_n], bounds=(SMALLEST_SD, np.inf)) + declared(levels)
        if self.f_correlation != "independent":
            remedy = "fix it, or set model.f_correlation to independent"
            self.parameters.append(Parameter("f_correlation", None, CORRELATION, (-STRONGEST, STRONGEST), remedy))
        if self.has_curve:
            remedy = "the data show no such curve, so set model.recruitment to constant or random_walk"
            bounds = (1 / (CURVE_REACH * usual_ssb), CURVE_REACH / usual_ssb)
            self.parameters += [Parameter("rec_a", remedy=remedy), Parameter("rec_b", bounds=bounds, remedy=remedy)]
        self.sd_f, self.sd_n, self.level = (Members(names, self.parameters) for names in (sd_f, sd_n, levels))

    def curve(self, p: Values, ssb: Array) -> Array:
        """The log of the recruits that it gives."""
        crowding = p["rec_b"] * ssb
        fall = crowding if self.keys.recruitment == "ricker" else anp.log(1 + crowding)
        return anp.log(p["rec_a"]) + anp.log(ssb) - fall

    def log_recruits(self, p: Values, natural: Array) -> Formula:
        if self.has_curve:
            return Formula(lambda ssb: self.curve(p, ssb), (self.spawners.pool(natural),))
        if self.keys.recruitment == "constant":
            return Formula(lambda: anp.log(self.level(p)), ())
        return Formula(lambda before: before, (self.places.log_n[:-1, 0],))

    def _expected(self, p: Values, natural: Array) -> list[tuple[np.ndarray, np.ndarray, Formula]]:
        """The years and ages of each kind of log N after the first year, with its mean."""
        later = np.arange(1, len(self.places.log_n))
        parts = [
            (later, 0 * later, self.log_recruits(p, natural)),
            (self.aged.year + 1, self.aged.age + 1, self.aged.log_alive(natural)),
        ]
        return parts + ([(later, 0 * later - 1, self.gathered.log(natural))] if self.keys.plus_group else [])

    def terms(self, p: Values, natural: Array) -> list[Terms]:
        def numbers(year: np.ndarray, age: np.ndarray, mean: Formula) -> Terms:
            sd = self.sd_n.values(p)[self.sd_n.rows[age]]
            now = self.places.log_n[year, age]
            return Terms(lambda log_n, *states: normal(log_n - mean.function(*states), sd), now, *mean.arguments)

        return [*(numbers(*part) for part in self._expected(p, natural) if len(part[0])), *self._f_terms(p)]

    def _f_terms(self, p: Values) -> list[Terms]:
        log_f, size = self.places.log_f, self.groups
        year, group = np.divmod(np.arange(log_f[1:].size), size)
        step, sd = (log_f[1:].ravel(), log_f[:-1].ravel()), self.sd_f(p)
        if self.f_correlation == "independent":
            return [Terms(lambda now, before: normal(now - before, sd[group]), *step)]
        c = p["f_correlation"]
        if self.f_correlation == "ar1":
            # Each group's step given that of the group below it. The first has none, and takes a correlation of 0.
            below = np.maximum(np.arange(size) - 1, 0)
            linked = c * column(np.arange(size) > 0)
            slope, left = (linked * sd / sd[below])[group], (sd * anp.sqrt(1 - linked * linked))[group]
            lower = (log_f[year + 1, below[group]], log_f[year, below[group]])
            return [Terms(lambda a, b, c, d: normal((a - b) - slope * (c - d), left), *step, *lower)]
        # The inverse of c 11' + (1 - c) I is (I - 11' c / (1 + (size - 1) c)) / (1 - c).
        whole, scale = 1 + (size - 1) * c, (1 / sd)[group]
        total = Pool(lambda now, before: (now - before) * scale, *step, into=year)
        pull, log_ratio = c / (2 * whole * (1 - c)), anp.log(whole / (1 - c)) / 2
        return [
            Terms(lambda now, before: normal(now - before, (sd * anp.sqrt(1 - c))[group]), *step),
            Terms(lambda z: log_ratio - pull * (z * z), total),
        ]

    def errors(self, p: Values, history: History) -> np.ndarray:
        """For each year after the first, the process errors of log N and then of log F."""
        parts = [(year, age, mean.at(history.states)) for year, age, mean in self._expected(p, history.natural)]
        lanes = max(x.shape[-1] for x in (history.states, *(part[2] for part in parts)))
        errors = np.empty((len(history.log_n) - 1, self.places.stock.shape[1], lanes))
        ages = history.log_n.shape[1]
        for year, age, mean in parts:
            errors[year - 1, age % ages] = history.log_n[year, age] - mean
        errors[:, ages:] = np.diff(history.log_f, axis=0)
        return errors

    def f_root(self, p: Values) -> np.ndarray:
        """The Cholesky factor of the covariance of F's steps, as (lanes, groups, groups)."""
        c = np.atleast_1d(p.get("f_correlation", 0.0))[:, None, None]
        apart = np.abs(np.subtract.outer(*[np.arange(self.groups)] * 2))
        if self.f_correlation == "compound":
            c, apart = np.maximum(c, -STRONGEST / (self.groups - 1)), np.minimum(apart, 1)
        return self.sd_f(p).T[:, :, None] * np.linalg.cholesky(np.clip(c, -STRONGEST, STRONGEST) ** apart)

    def root(self, p: Values) -> np.ndarray:
        """That of all of a year's `errors`, in the first lane."""
        return block_diag(np.diag(self.sd_n(p)[:, 0]), self.f_root(p)[0])
