"""A stock by age of any size, for the measurements of scale."""

from pathlib import Path

import numpy as np
import pandas as pd
import yaml

M = 0.1


def write_stock_by_age(folder: Path, model: str, ages: int = 40, years: int = 100, surveys: int = 10) -> Path:
    """A long-lived stock, of which every survey sees every age in every year."""
    rng, age, year = np.random.default_rng(1), np.arange(1, ages + 1), np.arange(2020 - years, 2020)
    level = 0.08 * np.exp(0.6 * np.sin(np.arange(years) * 2 * np.pi / 30) + rng.normal(0, 0.1, years))
    fishing = level[:, None] * np.minimum(age / 5, 1)
    total = fishing + M
    rows = [1e5 * np.exp(-0.18 * (age - 1))]
    for z in total[:-1]:
        alive = rows[-1] * np.exp(-z)
        rows.append(np.array([1e5 * rng.lognormal(0, 0.5), *alive[:-2], alive[-2:].sum()]))
    numbers = np.array(rows)
    catch = numbers * fishing / total * -np.expm1(-total) * rng.lognormal(0, 0.1, numbers.shape)
    seen = 0.01 * numbers * np.exp(-total / 2) * rng.lognormal(0, 0.3, (surveys, *numbers.shape))
    cells = pd.MultiIndex.from_product([[f"survey{k}" for k in range(surveys)], year, age])
    folder.mkdir(parents=True)
    pd.DataFrame(catch, pd.Index(year, name="year"), age).to_csv(folder / "catch_at_age.csv")
    pd.DataFrame({"value": seen.ravel()}, cells.set_names(["index", "year", "age"])).to_csv(folder / "indices.csv")
    data = {
        "catch_at_age": "catch_at_age.csv",
        "indices": "indices.csv",
        "stock_weight": (5 * (1 - np.exp(-0.15 * age)) ** 3).tolist(),
        "maturity": np.clip((age - 3) / 5, 0, 1).tolist(),
        "natural_mortality": M,
    }
    (folder / "stock.yaml").write_text(yaml.safe_dump({"data": data, "model": {"type": model, "fbar": [5, 10]}}))
    return folder / "stock.yaml"
