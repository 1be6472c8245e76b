"""The checks of a fit and of its residuals. Each gives its name, whether it passed, a value, and advice."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from spa_cli.analyses.fit import SAME_OPTIMUM, Fit
from spa_cli.models.parts.indices import catchability_names

Check = tuple[str, bool, float, str]
RIVAL = 1.92
"""Another optimum within this of the objective lies inside the 95% likelihood interval."""
LEVEL = 0.05
FEWEST_RESIDUALS = 5


def _check(name: str, passed: object, value: float, advice: str) -> Check:
    return name, bool(passed), float(value), "" if passed else advice


def fit_checks(fit: Fit, quantities: pd.DataFrame, correlation: pd.DataFrame) -> Iterator[Check]:
    yield _check(
        "converged", fit.converged, fit.max_gradient, (fit.problem or "")[:1].upper() + (fit.problem or "")[1:]
    )

    reported = quantities[quantities["status"].isin(["estimated", "derived"]) & quantities["estimate"].notna()]
    lacking = int((~np.isfinite(reported["se"])).sum())
    yield _check(
        "standard_errors_finite", not lacking, lacking, "Some quantities have no standard error; do not use them."
    )

    bound = quantities.loc[quantities["status"] == "at_bound", "name"].tolist()
    advice = (
        f"{', '.join(bound)} ended at a bound. Standard errors take that as known, so they may be too small. "
        "Check that the bound is meant, or give a prior."
    )
    yield _check("no_parameter_at_bound", not bound, len(bound), advice)

    sizes = np.nan_to_num(np.abs(np.triu(correlation.to_numpy(), 1)))
    if sizes.size and fit.converged:
        pair = " and ".join(correlation.columns[list(np.unravel_index(sizes.argmax(), sizes.shape))])
        advice = f"The data hardly tell {pair} apart. Rely on neither alone, or give one a prior."
        yield _check("correlations_below_0.95", sizes.max() <= 0.95, sizes.max(), advice)

    if fit.starts is not None:
        gap = fit.starts["objective"] - fit.objective
        reached = int((gap.abs() < SAME_OPTIMUM).sum())
        advice = "Only one start reached this optimum. Run `spa jitter` to look for a better one."
        yield _check("best_optimum_repeated", reached > 1, reached, advice)
        rivals = fit.starts[(gap.abs() >= SAME_OPTIMUM) & (gap < np.where(fit.starts["converged"], RIVAL, 0))]
        if len(rivals) and fit.converged:
            rival = rivals.loc[rivals["objective"].idxmin()]
            values = ", ".join(f"{name} {rival[name]:.4g}" for name in fit.model.key_quantities)
            advice = (
                f"A start {'converged' if rival['converged'] else 'stalled'} elsewhere, at objective "
                f"{rival['objective']:.3f} against {fit.objective:.3f} here, with {values}. The data do not rule "
                "that out. Run `spa jitter`, and settle it with priors."
            )
            yield _check("no_rival_optimum", False, rival["objective"] - fit.objective, advice)

    for name in ("B_Bmsy", "H_Hmsy"):
        if name in fit.model.quantities.series and fit.estimate(name) > 0:
            row = quantities.iloc[fit.model.quantities.rows([name])[0]]
            with np.errstate(all="ignore"):
                span = row["upper"] / row["lower"]
            advice = f"The interval of {name} spans more than a factor of 10, so the stock's status is all but unknown."
            yield _check(f"interval_within_factor_10[{name}]", span <= 10, span, advice)


def bias_test(x: np.ndarray) -> float:
    """The p-value of Student's test that the mean is 0."""
    return 2 * special.stdtr(len(x) - 1, -abs(x.mean()) * np.sqrt(len(x)) / x.std(ddof=1))


def runs_test(x: np.ndarray) -> float:
    """The two-sided p-value of Wald and Wolfowitz's test on the signs, by its normal approximation."""
    signs = x > 0
    n, mixed = len(x), 2 * signs.sum() * (~signs).sum()
    if not mixed:
        return 2.0 ** (1 - n)
    runs = 1 + (signs[1:] != signs[:-1]).sum()
    return 2 * special.ndtr(-abs(runs - 1 - mixed / n) / np.sqrt(mixed * (mixed - n) / (n**2 * (n - 1))))


def ljung_box_test(x: np.ndarray) -> float:
    """The p-value for up to four lags."""
    n, centred = len(x), x - x.mean()
    lags = np.arange(1, min(4, n // 3) + 1)
    correlations = np.array([centred[k:] @ centred[:-k] for k in lags]) / (centred @ centred)
    return special.chdtrc(len(lags), n * (n + 2) * (correlations**2 / (n - lags)).sum())


def shapiro_wilk_test(x: np.ndarray) -> float:
    from scipy.stats import shapiro  # slow to import, and only a fit needs it

    return shapiro(x).pvalue


RESIDUAL_TESTS = {
    "bias": (bias_test, "The residuals do not centre on 0. Look for a conflict with the other series."),
    "runs": (
        runs_test,
        "The residuals keep their sign in runs. Catchability may have changed; see `spa retro --influence`.",
    ),
    "ljung_box": (ljung_box_test, "The residuals are autocorrelated, so the intervals are probably too narrow."),
    "shapiro_wilk": (
        shapiro_wilk_test,
        "The residuals are not normal. Look for outliers, or try `index_likelihood: student_t`.",
    ),
}


def residual_checks(residuals: pd.DataFrame, one_step: bool) -> Iterator[Check]:
    """The value is a p-value. With random effects the ordinary residuals are correlated, so one-step ones serve."""
    used = residuals[residuals["weight"] > 0]
    names = np.array(catchability_names(used.rename(columns={"series": "index"})))
    values = used["one_step" if one_step else "standardised"].to_numpy()
    for name in dict.fromkeys(names):
        x = values[(names == name) & np.isfinite(values)]
        if len(x) >= FEWEST_RESIDUALS and x.std() > 1e-9:
            for test, (function, advice) in RESIDUAL_TESTS.items():
                p_value = function(x)
                yield _check(f"{test}[{name}]", p_value >= LEVEL, p_value, advice)
