"""Stock-recruit curves, fitted in lanes by least squares on the logs.

beverton_holt   R = a S / (1 + b S)
ricker          R = a S exp(-b S)
segmented       R = a min(S, b)
"""

from abc import ABC, abstractmethod

import numpy as np

from spa_cli.engine.lanes import count, spread
from spa_cli.models.by_age.past import Past
from spa_cli.models.by_age.per_recruit import Schedule
from spa_cli.models.parts.roots import falling_root, peak

FEWEST_PAIRS = 5
REACH = 1e4
"""Beverton and Holt's half-saturating stock, 1 / b, is sought within this factor of the observed ones."""


def pairs(past: Past) -> tuple[np.ndarray, np.ndarray]:
    """The ssb of each birth year and the recruits that it gave, both (years, lanes)."""
    lag, lanes = int(past.ages[0]), count([past.ssb, past.recruits])
    return spread(past.ssb[: len(past.years) - lag], lanes), spread(past.recruits[lag:], lanes)


class Curve(ABC):
    """`a` is the slope at the origin. Given b, its log is the mean of what the curve's shape leaves over."""

    def __init__(self, ssb: np.ndarray, recruits: np.ndarray) -> None:
        self.ssb, self.log_survival = ssb, np.log(recruits / ssb)
        self.b = self._best_b()
        left = self.log_survival - self._log_shape(ssb, self.b)
        self.a, self.residuals = np.exp(left.mean(axis=0)), left - left.mean(axis=0)

    @staticmethod
    @abstractmethod
    def _log_shape(ssb: np.ndarray, b: np.ndarray) -> np.ndarray:
        """log(R / (a S))"""

    @abstractmethod
    def _best_b(self) -> np.ndarray: ...

    @abstractmethod
    def equilibrium(self, phi: np.ndarray) -> np.ndarray:
        """The ssb that replaces itself, at phi spawners per recruit. It is negative or 0 where none does."""

    @abstractmethod
    def doubt(self) -> str | None:
        """What the data leave open, in the first lane."""

    def recruits(self, ssb: np.ndarray) -> np.ndarray:
        return self.a * ssb * np.exp(self._log_shape(ssb, self.b))

    def _lowest(self, candidates: np.ndarray) -> np.ndarray:
        """In each lane, the row of the b with the least sum of squares."""
        return np.argmin([(self.log_survival - self._log_shape(self.ssb, b)).var(axis=0) for b in candidates], axis=0)

    def best_rate(self, per_recruit: Schedule, highest: np.ndarray) -> np.ndarray:
        """The rate with the largest equilibrium yield. NaN where that still rises at `highest`."""

        def equilibrium_yield(rate: np.ndarray) -> np.ndarray:
            phi = per_recruit.spawners_per_recruit(rate)
            return per_recruit.yield_per_recruit(rate) * self.equilibrium(phi) / phi

        return peak(equilibrium_yield, self.crash_rate(per_recruit, highest, highest))

    def crash_rate(self, per_recruit: Schedule, highest: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
        """The rate beyond which no stock replaces itself, or `otherwise` if none up to `highest` is."""
        rate = falling_root(lambda rate: self.a * per_recruit.spawners_per_recruit(rate) - 1, highest)
        return np.where(np.isnan(rate), otherwise, rate)


NO_BEND = "recruitment rises in step with the ssb over all that was observed, so the curve has no top and no MSY"


class BevertonHolt(Curve):
    @staticmethod
    def _log_shape(ssb: np.ndarray, b: np.ndarray) -> np.ndarray:
        return -np.log1p(b * ssb)

    def _best_b(self) -> np.ndarray:
        ends = -np.log(REACH * self.ssb.max(axis=0)), np.log(REACH / self.ssb.min(axis=0))
        grid, lanes = np.linspace(*ends, 41), np.arange(self.ssb.shape[1])
        best = self._lowest(np.exp(grid))
        low, high = grid[np.maximum(best - 1, 0), lanes], grid[np.minimum(best + 1, len(grid) - 1), lanes]

        def descent(step: np.ndarray) -> np.ndarray:
            crowding = np.exp(low + step) * self.ssb
            left = self.log_survival + np.log1p(crowding)
            return ((left.mean(axis=0) - left) * crowding / (1 + crowding)).sum(axis=0)

        self._level = best == len(grid) - 1
        step = np.where(self._level, high - low, falling_root(descent, high - low))
        return np.where(best == 0, 0.0, np.exp(low + step))

    def equilibrium(self, phi: np.ndarray) -> np.ndarray:
        return (self.a * phi - 1) / np.where(self.b > 0, self.b, np.nan)

    def doubt(self) -> str | None:
        level = "recruitment does not fall with the ssb, so the curve is level and nothing in it limits Fmsy"
        return NO_BEND if self.b[0] == 0 else level if self._level[0] else None


class Ricker(Curve):
    @staticmethod
    def _log_shape(ssb: np.ndarray, b: np.ndarray) -> np.ndarray:
        return -b * ssb

    def _best_b(self) -> np.ndarray:
        centred = self.ssb - self.ssb.mean(axis=0)
        return np.maximum(-(centred * self.log_survival).sum(axis=0) / (centred**2).sum(axis=0), 0)

    def equilibrium(self, phi: np.ndarray) -> np.ndarray:
        return np.log(self.a * phi) / np.where(self.b > 0, self.b, np.nan)

    def doubt(self) -> str | None:
        return NO_BEND if self.b[0] == 0 else None


class Segmented(Curve):
    @staticmethod
    def _log_shape(ssb: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.log(np.minimum(1, b / ssb))

    def _best_b(self) -> np.ndarray:
        """With b in a given gap, the pairs below it set a and those above it a b, each as a mean of logs."""
        order = self.ssb.argsort(axis=0)
        ssb, log_survival = (np.take_along_axis(x, order, axis=0) for x in (self.ssb, self.log_survival))
        below = np.arange(1, len(ssb))[:, None]
        log_a = log_survival.cumsum(axis=0)[:-1] / below
        log_level = ((log_survival + np.log(ssb))[::-1].cumsum(axis=0)[:-1] / below)[::-1]
        candidates = np.clip(np.exp(log_level - log_a), ssb[:-1], ssb[1:])
        return candidates[self._lowest(candidates), np.arange(ssb.shape[1])]

    def equilibrium(self, phi: np.ndarray) -> np.ndarray:
        return np.where(self.a * phi.real >= 1 - 1e-12, self.a * self.b * phi, 0.0)

    def best_rate(self, per_recruit: Schedule, highest: np.ndarray) -> np.ndarray:
        """Recruitment is level up to the crash, so that is the best rate unless Fmax comes before it."""
        crash = self.crash_rate(per_recruit, highest, np.nan)
        return np.fmin(crash, peak(per_recruit.yield_per_recruit, highest))

    def doubt(self) -> str | None:
        if self.b[0] <= self.ssb[:, 0].min():
            return "the breakpoint is the lowest observed ssb, as no fall in recruitment has been seen"
        if self.b[0] >= self.ssb[:, 0].max():
            return "the breakpoint is the highest observed ssb, as recruitment has not been seen to level off"
        return None


CURVES: dict[str, type[Curve]] = {"beverton_holt": BevertonHolt, "ricker": Ricker, "segmented": Segmented}


def fit_curve(past: Past, name: str) -> Curve:
    return CURVES[name](*pairs(past))


class CurveRecruits:
    """Recruits after year Y from a curve. With `rng`, each lane resamples its own residuals."""

    def __init__(self, past: Past, name: str, rng: np.random.Generator | None) -> None:
        self.curve, self.rng = fit_curve(past, name), rng
        self._first_year, self._lag, self._ssb = int(past.years[0]), int(past.ages[0]), list(past.ssb)

    def spawned(self, ssb: np.ndarray) -> None:
        """Record the ssb of the next year after Y."""
        self._ssb.append(ssb)

    def draw(self, year: int, ssb_now: np.ndarray) -> np.ndarray:
        """`ssb_now` is that year's own, which is the parent of recruits at age 0."""
        expected = self.curve.recruits(self._ssb[year - self._lag - self._first_year] if self._lag else ssb_now)
        return expected if self.rng is None else expected * np.exp(resample(self.curve.residuals, self.rng))


def resample(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One of its own rows for each lane."""
    rows, lanes = values.shape
    return values[rng.integers(rows, size=lanes), np.arange(lanes)]
