"""Tests of values that should be standard normal. Each gives a p-value.

A fit takes the smooth part out of its residuals, so that those which are left tend to alternate. A test that is given
their `covariance` allows for that.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special


def bias_test(x: np.ndarray, left: float = 1.0) -> float:
    """Student's test that the mean is 0. `left` is the share of the mean's variance that the fit leaves in it."""
    return 2 * special.stdtr(len(x) - 1, -abs(x.mean()) * np.sqrt(len(x) / left) / x.std(ddof=1))


def _centred(covariance: np.ndarray) -> np.ndarray:
    return covariance - covariance.mean(axis=0) - covariance.mean(axis=1, keepdims=True) + covariance.mean()


def _sign_changes(covariance: np.ndarray) -> float:
    """Their expected number among normal values, less their mean (Sheppard's formula)."""
    centred = _centred(covariance)
    sd = np.sqrt(np.maximum(np.diag(centred), 1e-12))
    return np.arccos(np.clip(np.diag(centred, 1) / (sd[1:] * sd[:-1]), -1, 1)).sum() / np.pi


def runs_test(x: np.ndarray, covariance: np.ndarray | None = None) -> float:
    """Wald and Wolfowitz's test for too few runs of one sign, by its normal approximation."""
    signs = x > 0
    n, mixed = len(x), 2 * int(signs.sum()) * int((~signs).sum())
    if not mixed:
        return 2.0 ** (1 - n)
    runs = 1 + (signs[1:] != signs[:-1]).sum()
    if covariance is not None:
        runs -= _sign_changes(covariance) - _sign_changes(np.eye(n))
    return special.ndtr((runs - 1 - mixed / n) / np.sqrt(mixed * (mixed - n) / (n**2 * (n - 1))))


def autocorrelations(x: np.ndarray, lags: int = 0) -> np.ndarray:
    """At that many lags, or else at up to four."""
    centred = x - x.mean()
    products = [centred[k:] @ centred[:-k] for k in range(1, (lags or min(4, len(x) // 3)) + 1)]
    return np.array(products) / (centred @ centred)


def ljung_box_test(x: np.ndarray, fitted: int = 0) -> float:
    """`fitted` degrees of freedom are taken off, and then there are four lags however short the series is."""
    n, correlations = len(x), autocorrelations(x, 4 if fitted else 0)
    lags = np.arange(1, len(correlations) + 1)
    return special.chdtrc(max(len(lags) - fitted, 1), n * (n + 2) * (correlations**2 / (n - lags)).sum())


def autocorrelation_test(x: np.ndarray, covariance: np.ndarray) -> float:
    """Ljung and Box's test, with the mean and covariance that the autocorrelations have after a fit.

    Each is a ratio x'Ax / x'x. The moments are Durbin and Watson's, which are exact where `covariance` is a projection.
    """
    correlations, centred, n = autocorrelations(x), _centred(covariance), len(x)
    products = np.array([(np.eye(n, k=k) + np.eye(n, k=-k)) @ centred / 2 for k in range(1, len(correlations) + 1)])
    freedom = np.trace(centred)
    mean = np.trace(products, axis1=1, axis2=2) / freedom
    about = products - mean[:, None, None] * centred
    variance = 2 * np.einsum("aij,bji->ab", about, about) / (freedom * (freedom + 2))
    return special.chdtrc(len(mean), (correlations - mean) @ np.linalg.pinv(variance) @ (correlations - mean))


def shapiro_wilk_test(x: np.ndarray) -> float:
    from scipy.stats import shapiro  # slow to import, and only a fit needs it

    return shapiro(x).pvalue


@dataclass(frozen=True)
class Spread:
    """A sum of squared standardised residuals, and its degrees of freedom."""

    squares: float
    freedom: float

    @property
    def sd(self) -> float:
        return np.sqrt(self.squares / self.freedom)

    def test(self, others: "Spread | None" = None) -> float:
        """Two-sided: against an sd of 1, or against the others with which it shares an estimated one."""
        if others is None:
            below = special.chdtr(self.freedom, self.squares)
            return 2 * min(below, special.chdtrc(self.freedom, self.squares))
        ratio = (self.sd / others.sd) ** 2
        return 2 * min(tail(self.freedom, others.freedom, ratio) for tail in (special.fdtr, special.fdtrc))


def bartlett_test(spreads: list[Spread]) -> float:
    """That all have one sd."""
    squares, freedom = np.array([(x.squares, x.freedom) for x in spreads]).T
    statistic = freedom @ np.log(squares.sum() / freedom.sum() * freedom / squares)
    correction = 1 + ((1 / freedom).sum() - 1 / freedom.sum()) / (3 * (len(spreads) - 1))
    return special.chdtrc(len(spreads) - 1, max(statistic, 0) / correction)
