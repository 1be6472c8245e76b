"""Growth and fishing over one Euler step of length d, and the reference points. With p = n - 1,

r = (m / K) n^(n/p)
log B[i+1] = log B[i] + d ((r/p) (1 - (B[i]/K)^p) - F[i] - sd_process^2 / 2) + error
"""

from collections.abc import Callable

import autograd.numpy as anp
import numpy as np

from spa_cli.engine.lanes import Array
from spa_cli.engine.primitives import stack
from spa_cli.models.parts.parameters import Values
from spa_cli.models.surplus.growth import EMPTY, growth_rate

OFF_FOX = 1e-9
"""At n = 1, Fox's model, the formulas are 0 / 0. This moves that point to where no start or fixed value lies."""
LARGEST_F = 3.0
"""It takes 95% of the stock in a year, the most that a projection allows in any model."""


class Dynamics:
    def __init__(self, p: Values, steps: int) -> None:
        self.m, self.K, self.d = p["m"], p["K"], 1 / steps
        self.shape = p["n"] - (1 - OFF_FOX)
        self.msy_depletion = anp.exp(-anp.log1p(self.shape) / self.shape)
        self.fmsyd = self.m / (self.K * self.msy_depletion)
        self.r = self.fmsyd * (1 + self.shape)
        self.variance = p["sd_process"] * p["sd_process"]
        self.error_sd, self.walk_sd = p["sd_process"] * np.sqrt(self.d), p["sd_f"] * np.sqrt(self.d)
        self._log_k, self._pace = anp.log(self.K), self.d * self.r / self.shape

    def growth(self, log_b: Array) -> Array:
        """Traced: the mean change in log B over a step without fishing."""
        return -self._pace * anp.expm1(self.shape * (log_b - self._log_k)) - self.d / 2 * self.variance

    def error(self, log_b: Array, log_f: Array, log_next: Array) -> Array:
        """Traced: the process error of a step."""
        return log_next - log_b - self.growth(log_b) + self.d * anp.exp(log_f)

    def persistence(self, log_b: np.ndarray) -> np.ndarray:
        """d log B[i+1] / d log B[i]"""
        return 1 - self.d * self.r * np.exp(self.shape * (log_b - self._log_k))

    def path(self, log_b: np.ndarray, f: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """log B from this node on, under each step's F and error.

        A collapsed stock stays just above nothing. There a step could fling one with n < 1 far beyond K, so growth
        stops at e times K.
        """
        logs, lowest = [log_b], self._log_k + np.log(EMPTY)
        for change in errors - self.d * f:
            growth = np.minimum(self.growth(logs[-1]), np.maximum(self._log_k + 1 - logs[-1], 0))
            logs.append(np.maximum(logs[-1] + growth + change, lowest))
        return stack(*logs)

    def catch(self, log_b: np.ndarray, f: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Over the steps of that path."""
        return self.d * (np.exp(self.path(log_b, f, errors)[:-1]) * f).sum(axis=0)

    def factor_for(self, catch: np.ndarray | float, log_b: np.ndarray, f: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """What to multiply F by to take a positive catch. Infinite if that needs a mean F above `LARGEST_F`."""
        most = LARGEST_F / f.mean(axis=0)
        root = _rising_root(lambda x: np.log(self.catch(log_b, f * np.exp(x), errors) / catch), np.log(most))
        return np.exp(root)

    def production(self, biomass: np.ndarray) -> np.ndarray:
        return biomass * growth_rate(biomass / self.K, self.r, self.shape)

    def deterministic_points(self) -> dict[str, np.ndarray]:
        return {"MSY": self.m, "Bmsy": self.K * self.msy_depletion, "Fmsy": self.fmsyd}

    def stochastic_points(self) -> dict[str, np.ndarray]:
        """Those of Bordet and Rivest (2014), to first order in the variance. NaN where one is not positive."""
        v, f, p = self.variance, self.fmsyd, self.shape
        points = {
            "MSY": self.m * (1 - (1 + p) * v / (2 * f * (2 - f))),
            "Bmsy": self.K * self.msy_depletion * (1 - v * (1 + f * (p - 1) / 2) / (f * (2 - f) ** 2)),
            "Fmsy": f - v * p * (1 - f) / (2 - f) ** 2,
        }
        return {name: np.where(x > 0, x, np.nan) for name, x in points.items()}


def _rising_root(gap: Callable[[np.ndarray], np.ndarray], highest: np.ndarray) -> np.ndarray:
    """Secant steps on a log catch in log F, which is all but a line of slope 1 until the stock gives way.

    They start below the root and, as the curve bends down, stay there: so they find the lower of two.
    """
    x = highest - 30
    at, slope = gap(x), np.ones(1)
    for _ in range(30):
        moved = np.minimum(x - at / slope, highest)
        step, before = moved - x, at
        x, at = moved, gap(moved)
        if not (np.abs(step) > 1e-13).any():
            break
        clear = np.abs(step) > 1e-9
        slope = np.where(clear, np.maximum((at - before) / np.where(clear, step, 1.0), 1e-3), slope)
    return np.where(at < -1e-8, np.inf, x)
