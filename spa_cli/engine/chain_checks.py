"""Rank-normalised split R-hat and bulk effective size (Vehtari and others 2021). Draws are (steps, chains)."""

import numpy as np
from scipy.special import ndtri


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Each chain split in two, and the draws replaced by the normal scores of their ranks."""
    half = len(draws) // 2
    split = np.hstack([draws[:half], draws[len(draws) - half :]])
    _, where, ties = np.unique(split, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - (ties - 1) / 2)[where].reshape(split.shape)
    return ndtri((ranks - 3 / 8) / (split.size + 1 / 4))


def _variances(scores: np.ndarray) -> tuple[float, float]:
    within = scores.var(axis=0, ddof=1).mean()
    return within, within * (1 - 1 / len(scores)) + scores.mean(axis=0).var(ddof=1)


def _undefined(draws: np.ndarray) -> bool:
    return len(draws) < 4 or not np.isfinite(draws).all() or np.ptp(draws) == 0


def rhat(draws: np.ndarray) -> float:
    """The larger of R-hat for the location and for the spread."""
    if _undefined(draws):
        return np.nan
    pairs = [_variances(_normal_scores(x)) for x in (draws, np.abs(draws - np.median(draws)))]
    return max(float(np.sqrt(total / within)) if within > 1e-12 else np.inf for within, total in pairs)


def effective_size(draws: np.ndarray) -> float:
    if _undefined(draws):
        return np.nan
    scores = _normal_scores(draws)
    steps = len(scores)
    within, total = _variances(scores)
    spectrum = np.fft.rfft(scores - scores.mean(axis=0), 2 * steps, axis=0)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[:steps].mean(axis=1) / steps
    correlations = np.append(1.0, 1 - (within - covariances[1:]) / total)
    # Geyer's rule: sum pairs of lags while they stay positive, and let none exceed the one before.
    pairs = np.minimum.accumulate(correlations[: steps // 2 * 2].reshape(-1, 2).sum(axis=1))
    return float(scores.size / max(2 * pairs[pairs > 0].sum() - 1, 1 / np.log10(scores.size)))
