"""The checks of a fit. Each gives its name, whether it passed, a value, and advice."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from scipy import special

from spa_cli.analyses.fit import SAME_OPTIMUM, Fit
from spa_cli.engine.differences import jacobian
from spa_cli.models.parts.parameters import Parameter
from spa_cli.stock.files import counted
from spa_cli.stock.stock import Stock

Check = tuple[str, bool, float, str]
COLUMNS = ["check", "passed", "value", "advice"]
LEVEL = 0.05
TOO_MANY = 0.01
"""The binomial chance of a count of failures that is too high. It is under LEVEL, as a series' tests fail together."""
RIVAL = 1.92
"""Another optimum within this of the objective lies inside the 95% likelihood interval."""
LOOSE = np.log(3) / (2 * 1.96)
"""The standard error of a log whose 95% interval spans a factor of 3."""
NEAR_ZERO = 0.5
"""With this standard error of its log, an sd's square is one standard error above 0."""
RATIOS = ("B_Bmsy", "H_Hmsy", "F_Fmsy")


def check(name: str, passed: object, value: float, advice: str) -> Check:
    return name, bool(passed), float(value), "" if passed else advice


def holm(p_values: np.ndarray) -> np.ndarray:
    """Holm's adjusted p-values: under the model, the chance that any is below a level is at most that level."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.minimum(1, np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)))
    return adjusted


def check_table(checks: Iterable[Check], tests: Iterable[Check] = ()) -> pd.DataFrame:
    """The value of each of the `tests` is a p-value, which the column `holm` adjusts for their number."""
    checks, tests = list(checks), list(tests)
    adjusted = [np.nan] * len(checks) + holm(np.array([test[2] for test in tests])).tolist()
    return pd.DataFrame([*checks, *tests], columns=COLUMNS).assign(holm=np.array(adjusted, dtype=float))


def failures(checks: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The failed checks to act on, and the failed tests that do not survive Holm's correction, so may be chance."""
    failed = checks[~checks["passed"].astype(bool)]
    chance = failed.reindex(columns=["holm"])["holm"].astype(float) >= LEVEL
    return failed[~chance], failed[chance]


def minor_failures(checks: pd.DataFrame) -> str:
    """A sentence on the tests that fail, but not after Holm's correction: whether there are more than chance gives."""
    serious, chance = failures(checks)
    if not len(chance):
        return ""
    tests = int(checks["holm"].notna().sum()) - int(serious["holm"].notna().sum())
    lead = f"{len(chance)} of the {'other ' * bool(len(serious['holm'].dropna()))}{counted(tests, 'residual test')}"
    if special.bdtrc(len(chance) - 1, tests, LEVEL) >= TOO_MANY:
        return f"{lead} may have failed by chance, as 1 in 20 would"
    return f"{lead} failed. None is decisive alone, but chance explains only about {max(LEVEL * tests, 1):.0f}"


def input_checks(stock: Stock) -> Iterator[Check]:
    for doubt in stock.doubts:
        yield check(f"plausible_inputs[{doubt.table}]", False, doubt.cells, doubt.text)
    if not stock.doubts:
        yield check("plausible_inputs", True, 0, "")


def observation_sds(fit: Fit) -> np.ndarray:
    """By observation and free parameter, whether the parameter is that observation's sd."""
    slopes = jacobian(lambda theta: fit.model.predict(theta, fit.states, fit.inputs).sd, fit.theta)
    return (np.abs(slopes) > 0) & [p.is_sd for p in fit.model.parameters.free]


def process_sds(fit: Fit) -> np.ndarray:
    """Which free parameters are sds of the random effects."""
    sds = np.array([p.is_sd and len(fit.states) > 0 for p in fit.model.parameters.free])
    return sds & ~observation_sds(fit).any(axis=0) if sds.any() else sds


def at_lower_bound(fit: Fit) -> np.ndarray:
    return fit.held & (fit.theta <= fit.model.parameters.lower)[:, 0]


def penalty_remedy(names: list[str]) -> str:
    keys = [f'"{name}"' if "[" in name else name for name in names]  # within braces, YAML takes a bracket for a list
    return f"Keep it off 0 with `parameters: {{{', '.join(f'{key}: {{penalty: 3}}' for key in keys)}}}`"


def _bounds(fit: Fit) -> Iterator[Check]:
    """Parameters at a bound, and sds of the random effects that are at 0 or might as well be."""
    free, errors = fit.model.parameters.free, np.sqrt(np.abs(np.diag(fit.local.covariance)))
    lowest, of_process = at_lower_bound(fit), process_sds(fit)

    def chosen(which: np.ndarray) -> list[Parameter]:
        return [free[k] for k in np.flatnonzero(which)]

    bound, vanished = chosen(fit.held), chosen(lowest & of_process)
    needless = [p for p in chosen(lowest) if p.may_be_zero]
    advice = f"{', '.join(p.name for p in bound)} ended at a bound, and standard errors take that as known."
    if vanished:
        advice += f" With {vanished[0].name} there, the intervals are much too narrow."
        advice += f" {penalty_remedy([p.name for p in vanished])}."
    if needless:
        advice += f" The data show no {' or '.join(p.name for p in needless)}, so it may as well be fixed at 0."
    if len(bound) > len(vanished) + len(needless):
        advice += " They may be too small. Check that the bound is meant, or give a prior."
    yield check("no_parameter_at_bound", not bound, len(bound), advice)

    exposed = of_process & ~fit.held & [not (p.prior or p.penalty) for p in free]
    if exposed.any() and fit.converged:
        faint = [p.name for p in chosen(exposed & (errors > NEAR_ZERO))]
        advice = (
            f"The data hardly tell {' or '.join(faint)} from 0. Such an sd is often estimated too low, which makes "
            f"the intervals too narrow. {penalty_remedy(faint)}."
        )
        yield check("process_sds_above_0", not faint, errors[exposed].max(), advice)


def _correlations(fit: Fit) -> Iterator[Check]:
    """Every model confounds the q's with each other and with the stock's scale, so those pairs do not count.

    Nor do two parameters that are each known within a factor of 3: the data tell them apart well enough.
    """
    free, covariance = fit.model.parameters.free, fit.local.covariance
    errors = np.sqrt(np.diag(covariance))
    q, power, scale = (np.array([p.family == name for p in free]) for name in ("q", "power", fit.model.scale_parameter))
    known = (errors < LOOSE) & [p.scale.is_log for p in free]
    aside = np.outer(q | scale, q | scale) | np.outer(q, power) | np.outer(power, q) | np.outer(known, known)
    with np.errstate(all="ignore"):
        sizes = np.nan_to_num(np.abs(np.triu(covariance / np.outer(errors, errors), 1))) * ~aside
    first, second = (free[k] for k in np.unravel_index(sizes.argmax(), sizes.shape))
    remedy = "fix one, or narrow its prior" if first.prior and second.prior else "give one a prior"
    advice = f"The data hardly tell {first.name} and {second.name} apart. Rely on neither alone, or {remedy}."
    yield check("correlations_below_0.95", sizes.max() <= 0.95, sizes.max(), advice)


def _optima(fit: Fit, starts: pd.DataFrame) -> Iterator[Check]:
    gap = starts["objective"] - fit.objective
    reached = int((gap.abs() < SAME_OPTIMUM).sum())
    advice = "Only one start reached this optimum. Run `spa jitter` to look for a better one."
    yield check("best_optimum_repeated", reached > 1, reached, advice)
    rivals = starts[(gap.abs() >= SAME_OPTIMUM) & (gap < np.where(starts["converged"], RIVAL, 0))]
    if len(rivals) and fit.converged:
        rival = rivals.loc[rivals["objective"].idxmin()]
        values = ", ".join(f"{name} {rival[name]:.4g}" for name in fit.model.key_quantities)
        advice = (
            f"A start {'converged' if rival['converged'] else 'stalled'} elsewhere, at objective "
            f"{rival['objective']:.3f} against {fit.objective:.3f} here, with {values}. The data do not rule "
            "that out. Run `spa jitter`, and settle it with priors."
        )
        yield check("no_rival_optimum", False, rival["objective"] - fit.objective, advice)


def _likelihood_checks(fit: Fit, quantities: pd.DataFrame) -> Iterator[Check]:
    reported = quantities[quantities["status"].isin(["estimated", "derived"]) & quantities["estimate"].notna()]
    lacking = int((~np.isfinite(reported["se"])).sum())
    advice = "Some quantities have no standard error; do not use them."
    yield check("standard_errors_finite", not lacking, lacking, advice)
    yield from _bounds(fit)
    if fit.converged:
        yield from _correlations(fit)
    if fit.starts is not None:
        yield from _optima(fit, fit.starts)
    for name in RATIOS:
        if name in fit.model.quantities.series and fit.estimate(name) > 0:
            row = quantities.iloc[fit.model.quantities.rows([name])[0]]
            with np.errstate(all="ignore"):
                span = row["upper"] / row["lower"]
            advice = f"The interval of {name} spans more than a factor of 10, so the stock's status is all but unknown."
            yield check(f"interval_within_factor_10[{name}]", span <= 10, span, advice)


def fit_checks(fit: Fit, quantities: pd.DataFrame) -> Iterator[Check]:
    yield check("converged", fit.converged, fit.max_gradient, f"The fit did not converge: {fit.problem}")
    yield from input_checks(fit.model.stock)
    if fit.model.likelihood:
        yield from _likelihood_checks(fit, quantities)
    for own in fit.model.own_checks(fit.estimate):
        yield check(*own)
