"""A made-up stock by age, built forwards by a plain loop."""

import numpy as np
import pandas as pd

YEARS, AGES, M = np.arange(2000, 2020), np.arange(1, 7), 0.2
SELECTIVITY = np.array([0.1, 0.5, 1, 1, 1, 1])
WEIGHT, MATURITY = np.array([0.2, 0.5, 0.9, 1.3, 1.6, 2.0]), np.array([0, 0.3, 0.8, 1, 1, 1])
BIOLOGY = {"stock_weight": WEIGHT.tolist(), "maturity": MATURITY.tolist(), "natural_mortality": M}
VPA = {"type": "vpa", "cohort": "baranov", "oldest_f": {"ages": [3, 4]}}


def by_age(values):
    return pd.DataFrame(values, columns=AGES).assign(year=YEARS)


def true_stock(pope=False, plus_group=True):
    """Numbers to year Y + 1, F, and catches."""
    rng = np.random.default_rng(4)
    f = rng.uniform(0.2, 0.6, (len(YEARS), 1)) * SELECTIVITY
    numbers = [1000 * np.exp(-0.5 * (AGES - 1))]
    for row in f:
        alive = numbers[-1] * np.exp(-row - M)
        numbers.append(np.array([rng.lognormal(7, 0.4), *alive[:-2], alive[-2] + plus_group * alive[-1]]))
    share = (1 - np.exp(-f)) * np.exp(-M / 2) if pope else f / (f + M) * (1 - np.exp(-f - M))
    return np.array(numbers), f, np.array(numbers[:-1]) * share


def survey(values, name="survey"):
    rows = [(2000 + y, name, age, x) for y, row in enumerate(values) for age, x in zip(AGES, row, strict=True)]
    return pd.DataFrame(rows, columns=["year", "index", "age", "value"])


def series(fit, name):
    return [fit.estimate(f"{name}[{year}]") for year in YEARS]
