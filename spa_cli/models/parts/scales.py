"""The working scales on which parameters are estimated."""

from dataclasses import dataclass

import autograd.numpy as anp
import numpy as np

from spa_cli.engine.lanes import Array


@dataclass(frozen=True)
class Scale:
    """The identity on the whole line, the log above `low`, or the logit between `low` and `high`."""

    low: float = -np.inf
    high: float = np.inf

    @property
    def is_log(self) -> bool:
        return self.low > -np.inf and self.high == np.inf

    @property
    def is_logit(self) -> bool:
        return self.high < np.inf

    def natural(self, x: Array) -> Array:
        if self.is_logit:
            return self.low + (self.high - self.low) / (1 + anp.exp(-x))
        if not self.is_log:
            return x
        return self.low + anp.exp(x) if self.low else anp.exp(x)

    def working(self, value: Array) -> np.ndarray:
        value = np.clip(value, self.low, self.high)
        with np.errstate(divide="ignore"):
            if self.is_logit:
                return np.log(value - self.low) - np.log(self.high - value)
            return np.log(value - self.low) if self.is_log else value

    def slope(self, value: np.ndarray) -> np.ndarray:
        """d natural / d working, at a natural value."""
        if self.is_logit:
            return (value - self.low) * (self.high - value) / (self.high - self.low)
        return value - self.low if self.is_log else np.ones_like(value)


IDENTITY = Scale()
LOG = Scale(0.0)
SHARE = Scale(0.0, 1.0)
