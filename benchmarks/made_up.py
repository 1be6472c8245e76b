"""Simulated stocks of any size, for the measurements of scale and memory.

Fishing rises and falls every 30 years, which gives the data contrast at any length. Each function writes its tables
into the folder, and returns the config's keys that belong to them.
"""

from pathlib import Path

import numpy as np
import pandas as pd

LAST_YEAR = 2019


def _fishing(rng: np.random.Generator, years: int) -> np.ndarray:
    return np.exp(0.8 * np.sin(np.arange(years) * 2 * np.pi / 30) + rng.normal(0, 0.1, years))


def surplus(folder: Path, years: int, series: int) -> dict:
    rng = np.random.default_rng(1)
    harvest = 0.14 * _fishing(rng, years)
    biomass = [900.0]
    for rate in harvest:
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 1000) - rate) * rng.lognormal(0, 0.08))
    start, end = np.array(biomass[:-1]), np.array(biomass[1:])
    year = pd.RangeIndex(LAST_YEAR + 1 - years, LAST_YEAR + 1, name="year")
    indices = {f"survey{k}": (start + end) / 200 * rng.lognormal(0, 0.2, years) for k in range(series)}
    pd.DataFrame({"catch": harvest * start * rng.lognormal(0, 0.1, years)}, year).to_csv(folder / "catch.csv")
    pd.DataFrame(indices, year).to_csv(folder / "indices.csv")
    priors = {"r": {"median": 0.4, "log_sd": 0.5}, "P0": {"median": 0.9, "log_sd": 0.3}}
    return {
        "data": {"catch": "catch.csv", "indices": "indices.csv"},
        "parameters": {name: {"prior": {"dist": "lognormal", **prior}} for name, prior in priors.items()},
    }


def by_age(folder: Path, years: int, series: int, ages: int) -> dict:
    """The more ages, the longer its fish live. The oldest age is a plus group, which no survey sees."""
    rng, age = np.random.default_rng(1), np.arange(1, ages + 1)
    natural, grown = 1.2 / ages, 1 / (1 + np.exp(-12 * (age / ages - 0.3)))
    f = 1.5 * natural * _fishing(rng, years)[:, None] * grown * rng.lognormal(0, 0.03, (years, ages))
    z, numbers = f + natural, np.empty((years, ages))
    numbers[0] = 1e5 * np.exp(z[0] - np.cumsum(z[0]))
    for t in range(1, years):
        alive = numbers[t - 1] * np.exp(-z[t - 1])
        numbers[t, 0] = np.sqrt(1e5 * numbers[t - 1, 0]) * rng.lognormal(0, 0.4)
        numbers[t, 1:] = np.r_[alive[:-2], alive[-2:].sum()] * rng.lognormal(0, 0.6 / ages, ages - 1)
    year = pd.RangeIndex(LAST_YEAR + 1 - years, LAST_YEAR + 1, name="year")
    tables = {
        "catch_at_age": numbers * f / z * -np.expm1(-z) * rng.lognormal(0, 0.1, z.shape),
        "stock_weight": np.tile(3 * (1 - np.exp(-3 * age / ages)) ** 3, (years, 1)),
        "maturity": np.tile(grown, (years, 1)),
    }
    for name, values in tables.items():
        pd.DataFrame(values, year, age).to_csv(folder / f"{name}.csv")
    seen = (numbers * np.exp(-z / 2))[:, :-1] / 100
    surveys = {
        f"survey{k}": pd.DataFrame(seen * rng.lognormal(0, 0.3, seen.shape), year, age[:-1]).stack()
        for k in range(series)
    }
    pd.concat(surveys, names=["index", "year", "age"]).rename("value").to_csv(folder / "indices.csv")
    files = {name: f"{name}.csv" for name in (*tables, "indices")}
    return {
        "data": {**files, "catch_weight": "stock_weight.csv", "natural_mortality": natural},
        "indices": {name: {"timing": 0.5} for name in surveys},
        "model": {"plus_group": True, "fbar": [ages // 2, ages - 2]},
    }
