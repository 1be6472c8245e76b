"""Yield and spawners per recruit, and the reference points that follow from them."""

from dataclasses import dataclass

import numpy as np

from spa_cli.engine.lanes import Array, count
from spa_cli.engine.primitives import join
from spa_cli.models.parts.roots import falling_root, peak, slope

HIGHEST_F = 10.0
"""At the most selected age. Yield that is largest there has no Fmax."""


def age_by_a_year(survivors: Array, recruits: Array, plus_group: bool) -> Array:
    """Next year's numbers at age, from those that survive this year."""
    oldest = survivors[-2:-1] + survivors[-1:] if plus_group else survivors[-2:-1]
    return join(recruits[None], survivors[:-2], oldest)


@dataclass(frozen=True)
class Schedule:
    """A fishery and a life history by age, each (ages, lanes). Selectivity has the mean 1 over the fbar ages."""

    selectivity: np.ndarray
    natural_mortality: np.ndarray
    catch_weight: np.ndarray
    stock_weight: np.ndarray
    maturity: np.ndarray
    f_before_spawning: np.ndarray
    m_before_spawning: np.ndarray
    plus_group: bool

    def mortality(self, fbar: np.ndarray) -> np.ndarray:
        return fbar * self.selectivity + self.natural_mortality

    def catch(self, numbers: np.ndarray, fbar: np.ndarray) -> np.ndarray:
        z = self.mortality(fbar)
        return (numbers * self.catch_weight * fbar * self.selectivity / z * (1 - np.exp(-z))).sum(axis=0)

    def ssb(self, numbers: np.ndarray, fbar: np.ndarray) -> np.ndarray:
        before = self.f_before_spawning * fbar * self.selectivity + self.m_before_spawning * self.natural_mortality
        return (numbers * self.stock_weight * self.maturity * np.exp(-before)).sum(axis=0)

    def _numbers_per_recruit(self, fbar: np.ndarray) -> np.ndarray:
        z = self.mortality(fbar)
        numbers = np.exp(z - np.cumsum(z, axis=0))
        if self.plus_group:
            numbers[-1] /= 1 - np.exp(-z[-1])
        return numbers

    def yield_per_recruit(self, fbar: np.ndarray) -> np.ndarray:
        return self.catch(self._numbers_per_recruit(fbar), fbar)

    def spawners_per_recruit(self, fbar: np.ndarray) -> np.ndarray:
        return self.ssb(self._numbers_per_recruit(fbar), fbar)

    @property
    def highest_rate(self) -> np.ndarray:
        return np.zeros(count([self.selectivity, self.natural_mortality])) + HIGHEST_F / self.selectivity.max(axis=0)

    def f40(self) -> np.ndarray:
        unfished = self.spawners_per_recruit(np.zeros(1))
        return falling_root(lambda f: self.spawners_per_recruit(f) - 0.4 * unfished, self.highest_rate)

    def reference_points(self) -> dict[str, np.ndarray]:
        highest, first_slope = self.highest_rate, slope(self.yield_per_recruit, np.zeros(1))
        return {
            "F01": falling_root(lambda f: slope(self.yield_per_recruit, f) - 0.1 * first_slope, highest),
            "Fmax": peak(self.yield_per_recruit, highest),
            "F40": self.f40(),
        }
