"""The checks of a fit that are this model's own, and the list by which ICES accepts its assessments."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from spa_cli.models.parts.checklist import Checklist, Criterion, Tables
from spa_cli.stock.files import counted, listing

RATIOS = ["B_Bmsy", "F_Fmsy"]
LARGEST_RHO = 0.2
SAME_OPTIMUM = 1e-3
Verdict = tuple[bool, str]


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


def _rows(tables: Tables, name: str) -> pd.DataFrame:
    """The fit's checks of that name, by what follows it in brackets."""
    checks = tables["fit/checks"]
    rows = checks[checks["check"].str.partition("[")[0] == name]
    return rows.set_index(rows["check"].str.slice(len(name) + 1, -1))


def _single(name: str, evidence: str, tables: Tables) -> Verdict:
    row = _rows(tables, name).iloc[0]
    return bool(row["passed"]), evidence.format(row["value"])


def _residuals(test: str, tables: Tables) -> Verdict:
    rows = _rows(tables, test)
    if rows.empty:
        return False, "no series has enough residuals, or the fit did not converge"
    evidence = "p = " + ", ".join(f"{p:.2g} ({series})" for series, p in rows["value"].items())
    if short := [str(name) for name in tables["fit/residuals"]["series"].unique() if str(name) not in rows.index]:
        evidence += f"; too few residuals to test {listing(short)}"
    return bool(rows["passed"].all()), evidence


def _intervals(tables: Tables) -> Verdict:
    rows = _rows(tables, "interval_within_factor_10").reindex(RATIOS)
    spans = [f"{name} has none" if np.isnan(x) else f"{name} spans {x:.3g}" for name, x in rows["value"].items()]
    return bool(rows["passed"].eq(True).all()), ", ".join(spans)


def _rho(tables: Tables) -> Verdict:
    rows = tables["retro/rho"].set_index("quantity").reindex(RATIOS)
    if rows["rho"].isna().any():
        return False, "no peel converged to both ratios"
    peels = tables["retro/series"].groupby("peel")["converged"].first()
    evidence = ", ".join(f"{name} {rho:+.3f}" for name, rho in rows["rho"].items())
    evidence += f", from {counted(int(rows['peels'].min()), 'peel')}"
    if failed := int((~peels.astype(bool)).sum()):
        evidence += f"; {failed} more did not converge"
    return bool((rows["rho"].abs() <= LARGEST_RHO).all()), evidence


def _peels_inside(tables: Tables) -> Verdict:
    peels = tables["retro/series"]
    peels = peels[(peels["peel"] > 0) & peels["converged"].astype(bool) & peels["quantity"].isin(RATIOS)]
    if peels.empty:
        return False, "no peel converged"
    rows = peels.merge(tables["fit/series"][["quantity", "year", "lower", "upper"]], on=["quantity", "year"])
    outside = rows[~rows["estimate"].between(rows["lower"], rows["upper"])]
    if outside.empty:
        return True, f"in every year of {counted(peels['peel'].nunique(), 'peel')}"
    strays = outside.groupby("quantity")["peel"].unique()
    return False, "; ".join(f"{name} leaves them in peel {listing(map(str, k))}" for name, k in strays.items())


def _starts_agree(tables: Tables) -> Verdict:
    optima, starts = tables["jitter/optima"], len(tables["jitter/runs"])
    same = optima["above_fit"].abs() < SAME_OPTIMUM
    evidence = f"{int(optima['count'][same].sum())} of {counted(starts, 'start')} reached the fit"
    if not same.all():
        evidence += f"; {int(optima['count'][~same].sum())} converged elsewhere, the best at an objective of "
        evidence += f"{optima['above_fit'][~same].min():+.2f} against it"
    return bool(same.any() and same.all()), evidence


ICES_LIST = Checklist(
    "The ICES acceptance list for SPiCT",
    (
        Criterion("converged", "The fit converged.", "fit", partial(_single, "converged", "largest gradient {:.1g}")),
        Criterion(
            "standard_errors_finite",
            "All standard errors are finite.",
            "fit",
            partial(_single, "standard_errors_finite", "{:.0f} are not"),
        ),
        Criterion("bias", "One-step residuals have a mean of 0 (t-test).", "fit", partial(_residuals, "bias")),
        Criterion("ljung_box", "They are not autocorrelated (Ljung-Box).", "fit", partial(_residuals, "ljung_box")),
        Criterion("shapiro_wilk", "They are normal (Shapiro-Wilk).", "fit", partial(_residuals, "shapiro_wilk")),
        Criterion("rho", f"Mohn's rho of B/Bmsy and of F/Fmsy is within {LARGEST_RHO} of 0.", "retro", _rho),
        Criterion("peels_inside_intervals", "The peels stay within the fit's 95% intervals.", "retro", _peels_inside),
        Criterion(
            "realistic_production_curve",
            "Production peaks between 0.1 and 0.9 of K.",
            "fit",
            partial(_single, "realistic_production_curve", "at {:.2f}"),
        ),
        Criterion(
            "interval_within_factor_10",
            "The last intervals of B/Bmsy and F/Fmsy span at most a factor of 10.",
            "fit",
            _intervals,
        ),
        Criterion("starts_agree", "Scattered starts that converge all reach the fit.", "jitter", _starts_agree),
    ),
)
