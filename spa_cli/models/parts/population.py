"""What a model offers to projections, advice and hindcasts: the stock after its last catch year, stepping forward."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

LARGEST_HARVEST_RATE = 0.95


class Population(ABC):
    """One stock in each lane, at the start of year Y + 1. A `rate` is a harvest rate, an F or an fbar."""

    size_name = "biomass"
    rate_name = "harvest_rate"
    rate_status_name = "H_Hmsy"
    largest_rate: np.ndarray | float = LARGEST_HARVEST_RATE
    bmsy: np.ndarray
    hmsy: np.ndarray
    unfished: np.ndarray
    """These three are for the models that estimate them. Those by age take theirs from their `past`."""
    last_rate: np.ndarray
    """The rate in the year before."""

    @abstractmethod
    def size(self, rate: np.ndarray) -> np.ndarray:
        """The measure of the stock that Bmsy is a level of, in a year fished at this rate."""

    @abstractmethod
    def catch(self, rate: np.ndarray) -> np.ndarray:
        """This year's catch in weight."""

    @abstractmethod
    def advance(self, rate: np.ndarray) -> None:
        """Fish for a year, and move to the start of the next."""

    @abstractmethod
    def log_abundance(self, rate: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
        """What these index observations would see this year."""

    def shrink(self, divisor: float) -> None:
        """Divide the survivors, or the biomass, as the adjustment for a retrospective pattern does."""
        raise NotImplementedError

    def other_series(self) -> dict[str, np.ndarray]:
        """Further measures of the stock at the start of this year."""
        return {}

    def rate_at(self, level: float) -> np.ndarray:
        """Each lane's rate under a scenario that sets this one."""
        return np.full(1, level)

    def rate_for(self, catch: float) -> np.ndarray:
        """The rate that takes this catch, beyond `largest_rate` if none within it does."""
        return catch / self.catch(np.ones(1))
