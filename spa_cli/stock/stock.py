"""The validated description of one stock: all that a model needs."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from spa_cli.stock.config.schema import Config


@dataclass(frozen=True)
class Series:
    """The settings of one index, with every default filled in."""

    timing: tuple[float, float]
    """The window of the year in which it is taken. Both ends are equal for an instant."""
    weight: float = 1.0
    power: bool = False
    kind: Literal["abundance", "biomass", "ssb", "effort"] = "abundance"
    ages: tuple[int, ...] = ()
    """By age: the ages that an index without ages of its own sums over."""
    age_weights: dict[int, float] = field(default_factory=dict)
    """Where the config gives `weight` as a map by age. An age that it leaves out has `weight`."""

    def weight_at(self, age: object) -> float:
        return self.age_weights.get(age, self.weight) if isinstance(age, int | np.integer) else self.weight  # type: ignore[arg-type]


@dataclass(frozen=True)
class Doubt:
    """Input values that are in use, or left out, though no real stock is likely to have them."""

    table: str
    """The data key, such as `catch`."""
    cells: int
    text: str
    """Names the cells, what is odd about them, and the remedy."""


@dataclass(frozen=True)
class AtAge:
    """The tables of a catch-at-age assessment. Each is complete, with a row a year and a column an age."""

    ages: np.ndarray
    catch: np.ndarray
    catch_weight: np.ndarray
    stock_weight: np.ndarray
    maturity: np.ndarray
    natural_mortality: np.ndarray
    f_before_spawning: np.ndarray
    m_before_spawning: np.ndarray


@dataclass(frozen=True)
class Stock:
    """A config with its tables, cut to the modelled years."""

    config: Config
    source: Path
    """The config file."""
    years: np.ndarray
    """Consecutive, up to the last catch year."""
    catch: np.ndarray
    """Total catch in weight by year; NaN where it is missing."""
    indices: pd.DataFrame
    """The observations in use: `index`, `year`, `age` (Int64, NA if none), `value` (positive), `log_sd` (or NaN)."""
    series: dict[str, Series]
    """The settings of each index that has observations in use, in the order of the table."""
    effort_index: str | None = None
    """The index that the effort table belongs to."""
    at_age: AtAge | None = None
    biology: pd.DataFrame | None = None
    """`age` (consecutive), `weight_female`, `weight_male`, `maturity`."""
    compositions: pd.DataFrame | None = None
    """`series`, `year`, `sex`, `age`, `share`, `sample_size`: by series and year, every female age, then every male."""
    unused_series: tuple[str, ...] = ()
    """Indices that are in the table but have no observation in use."""
    notes: tuple[str, ...] = ()
    """What was left out, replaced or assumed in reading."""
    doubts: tuple[Doubt, ...] = ()
    """Each is among the notes too, and fails a check of the fit."""
    catch_sd_factor: np.ndarray | None = None
    """By year, if the model takes sd factors. `indices` then has a column `sd_factor` too. Both default to 1."""
    files: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of every config and table that was read, by absolute path."""

    def all_tables_by_age(self) -> AtAge | None:
        """From the first year to the last that the model uses. In a model's subclass that may be after `years`."""
        return self.at_age

    def own_tables(self) -> dict[str, str]:
        """For a model's subclass that holds more than these fields: what `stock_files` gives in their place."""
        return {}
