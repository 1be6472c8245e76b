"""The checks of a fit that are this model's own."""

from collections.abc import Callable, Iterator

import numpy as np


def own_checks(estimate: Callable[[str], float], stochastic: bool) -> Iterator[tuple[str, bool, float, str]]:
    peak, n = estimate("Bmsyd") / estimate("K"), estimate("n")
    advice = f"Production peaks at {peak:.0%} of K, which no real stock's does. Narrow the prior on n, or fix it at 2."
    yield "realistic_production_curve", 0.1 <= peak <= 0.9, peak, advice
    if not stochastic:
        return
    remedy = "Set `model.reference_points: deterministic`, or"
    advice = f"n is {n:.2g}, and under 1 the stochastic reference points are unproven. {remedy} narrow the prior on n."
    yield "n_at_least_1", n >= 1, n, advice
    lacking = [name for name in ("MSY", "Bmsy", "Fmsy") if not np.isfinite(estimate(name))]
    advice = (
        f"The stochastic {' and '.join(lacking)} would not be positive, as the process error is too large for so slow "
        f"a stock. {remedy} give r or sd_process a prior."
    )
    yield "reference_points_positive", not lacking, len(lacking), advice
