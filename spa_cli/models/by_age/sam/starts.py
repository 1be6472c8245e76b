"""Where the search starts: a stock that yields each age's catches at a moderate F."""

import numpy as np

from spa_cli.engine.lanes import column
from spa_cli.models.by_age.sam.data import SamStock
from spa_cli.models.by_age.sam.states import States
from spa_cli.models.parts.parameters import Parameter, Values

USUAL_F = 0.3
STARTS = {
    "sd_catch": 0.4,
    "sd_index": 0.5,
    "sd_f": 0.2,
    "sd_n": 0.3,
    "f_correlation": 0.5,
    "correlation": 0.3,
}
"""Any other family starts at 1, or follows from the data."""
RECRUITS_SD = 0.7


class Guess:
    def __init__(self, stock: SamStock, places: States) -> None:
        tables = stock.whole
        log_catch, known = np.log(tables.catch), np.isfinite(tables.catch)
        caught, ages = known.any(axis=0), np.arange(len(tables.ages))
        mean = np.nansum(log_catch, axis=0)[caught] / known.sum(axis=0)[caught]
        usual = np.interp(ages, ages[caught], mean) - np.log(USUAL_F * 0.75)
        # The ages before the commonest in the catch are not yet fully fished, and are more than it.
        commonest, log_f = int(usual.argmax()), np.full(len(ages), np.log(USUAL_F))
        for a in range(commonest - 1, -1, -1):
            enough = usual[a + 1] + tables.natural_mortality[:, a].mean()
            log_f[a], usual[a] = log_f[a] - (enough - usual[a]), enough
        by_group = np.bincount(places.group, log_f * places.fished) / np.bincount(places.group, places.fished)
        self.states = places.vector(column(usual), column(by_group))
        self.recruits, self.youngest = float(np.exp(usual[0])), str(tables.ages[0])
        self.ssb = float((np.exp(usual) * tables.stock_weight * tables.maturity).sum(axis=1).mean())

    def parameters(self, declared: list[Parameter], recruitment: str) -> Values:
        slope = self.recruits / self.ssb * (np.e if recruitment == "ricker" else 2)
        usual = STARTS | {"rec_level": self.recruits, "rec_a": slope, "rec_b": 1 / self.ssb}
        values: dict[str, list[list[float]]] = {}
        for p in declared:
            of_recruits = p.family == "sd_n" and p.member == self.youngest
            values.setdefault(p.family, []).append([RECRUITS_SD if of_recruits else usual.get(p.family, 1.0)])
        return {family: np.array(rows) for family, rows in values.items()}
