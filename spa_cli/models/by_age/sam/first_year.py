"""The first year's numbers have no density, so each of its cohorts must be observed for them to have a mode."""

import numpy as np

from spa_cli.errors import InputError
from spa_cli.models.by_age.sam.data import SamStock
from spa_cli.models.by_age.sam.observations import Observations
from spa_cli.stock.files import spans


def _unseen(observed: np.ndarray, plus_group: bool) -> list[int]:
    """The ages of the first row whose cohorts have no value before they leave the table or join the plus group."""
    ages = observed.shape[1]
    return [a for a in range(ages) if not observed.diagonal(a)[: max(ages - a - plus_group, 1)].any()]


def check_first_year(stock: SamStock, seen: Observations) -> list[str]:
    """Refuses a first year that is sure to fail, and gives a note on one that may."""
    ages, plus_group = stock.whole.ages, stock.keys.plus_group
    observed, in_sums = np.zeros(stock.whole.catch.shape, dtype=bool), False
    for signal in seen.signals:
        heeded = (signal.rows < seen.size) & (seen.weight[signal.rows, 0] > 0)
        if signal.form in ("catch", "age"):
            observed[signal.year[heeded], signal.cells.age[heeded]] = True
        else:
            in_sums |= bool((signal.year[heeded] < len(ages)).any())
    if not (unseen := _unseen(observed, plus_group)):
        return []
    sound = [year for k, year in enumerate(stock.years) if not _unseen(observed[k:], plus_group)]
    later = f"start later, with data.first_year: {sound[0]}, or " if sound else ""
    problem = f"Nothing observes the cohorts of age {spans(ages[unseen])} in the first year, {stock.years[0]}"
    remedy = f"{later}gather the oldest ages with data.plus_age."
    if in_sums or (plus_group and unseen[-2:] != [len(ages) - 2, len(ages) - 1]):
        return [f"{problem}, but as parts of a sum. If the fit fails, {remedy}"]
    raise InputError(f"{stock.source}: {problem}, so their numbers cannot be estimated. To mend it, {remedy}")
