"""Choose the steps at which to refit the peels, in the search for the one that brings rho nearest to 0."""

import numpy as np

CLOSE_ENOUGH = 1e-3
ROUNDS = 8


class StepSearch:
    """Sizes are distances from the fit towards `guess`, and `rho` is signed so that it starts positive."""

    def __init__(self, rho: float, guess: float, limit: float) -> None:
        self.guess, self.limit = guess, limit
        self.tried = {0.0: rho}
        """NaN where a refit failed."""

    @property
    def best(self) -> float:
        return min(self.tried, key=lambda size: np.nan_to_num(abs(self.tried[size]), nan=np.inf))

    def next_sizes(self) -> list[float]:
        if abs(self.tried[self.best]) < CLOSE_ENOUGH or not 0 < self.guess < np.inf:
            return []
        if len(self.tried) == 1:
            return [min(self.guess, self.limit) * share for share in (0.5, 1.0)]
        size = np.array(sorted(self.tried))
        rho = np.array([self.tried[x] for x in size])
        if (crossing := np.flatnonzero(rho[:-1] * rho[1:] < 0)).size:
            (low, high), (above, below) = (x[crossing[0] : crossing[0] + 2] for x in (size, rho))
            secant = low + (high - low) * above / (above - below)
            # A second point, mirrored about the first from the nearer end, closes the bracket from both sides.
            wanted = [secant, secant + 0.5 * min(secant - low, high - secant) * np.sign(low + high - 2 * secant)]
        elif (k := int(np.searchsorted(size, self.best))) == len(size) - 1:
            wanted = [min(size[k] * factor, self.limit) for factor in (1.5, 2.5)]
        else:
            low, high = size[max(k - 1, 0)], size[k + 1]
            is_flat = k > 0 and np.ptp(rho[k - 1 : k + 2]) < CLOSE_ENOUGH
            wanted = [] if is_flat or high - low < 0.04 * high else [(low + size[k]) / 2, (size[k] + high) / 2]
        return [x for x in dict.fromkeys(map(float, wanted)) if x not in self.tried]

    def outcome(self) -> str:
        if self.tried[0.0] < CLOSE_ENOUGH:
            return "no_pattern"
        if abs(self.tried[self.best]) < np.clip(self.tried[0.0] / 10, CLOSE_ENOUGH, 10 * CLOSE_ENOUGH):
            return "removed"
        if self.best >= self.limit:
            return "limit"
        beyond = [size for size in sorted(self.tried) if size > self.best]
        return "refit_failed" if beyond and np.isnan(self.tried[beyond[0]]) else "nearest"
