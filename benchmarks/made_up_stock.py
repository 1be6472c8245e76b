"""A state-space stock of any length and number of series, for the measurements of scale."""

from pathlib import Path

import numpy as np
import pandas as pd

CONFIG = """\
data: {catch: catch.csv, indices: indices.csv}
model: {type: state_space}
parameters:
  r: {prior: {dist: lognormal, median: 0.4, log_sd: 0.5}}
  P0: {prior: {dist: lognormal, median: 0.9, log_sd: 0.3}}
"""


def write_stock(folder: Path, years: int, series: int) -> Path:
    """Fishing rises and falls every 30 years, which gives the data contrast at any length."""
    rng = np.random.default_rng(1)
    harvest = 0.14 * np.exp(0.8 * np.sin(np.arange(years) * 2 * np.pi / 30) + rng.normal(0, 0.1, years))
    biomass = [900.0]
    for rate in harvest:
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 1000) - rate) * rng.lognormal(0, 0.08))
    start, end = np.array(biomass[:-1]), np.array(biomass[1:])
    year = {"year": np.arange(2020 - years, 2020)}
    indices = {f"survey{k}": (start + end) / 200 * rng.lognormal(0, 0.2, years) for k in range(series)}
    folder.mkdir(parents=True)
    pd.DataFrame({**year, "catch": harvest * start * rng.lognormal(0, 0.1, years)}).to_csv(
        folder / "catch.csv", index=False
    )
    pd.DataFrame({**year, **indices}).to_csv(folder / "indices.csv", index=False)
    (folder / "stock.yaml").write_text(CONFIG)
    return folder / "stock.yaml"
