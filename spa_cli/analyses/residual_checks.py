"""Tests of each series' residuals. The value of each is a p-value, and under the model it fails 1 time in 20.

A test that the fit itself would make pass is left out: that of bias where q is estimated, and that of spread where a
series has an estimated sd of its own.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from spa_cli.analyses.checks import LEVEL, Check, check, observation_sds
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.significance import (
    Spread,
    autocorrelation_test,
    autocorrelations,
    bartlett_test,
    bias_test,
    ljung_box_test,
    runs_test,
    shapiro_wilk_test,
)
from spa_cli.engine.differences import jacobian
from spa_cli.models.parts.indices import catchability_names

FEWEST_RESIDUALS = 5
LEAST_FREEDOM = 0.9
"""The degrees of freedom that a test of spread needs. Two values and an estimated q leave nearly 1."""
TAKEN = 0.03
"""The share of a series' degrees of freedom, beyond its mean, that a fit can take without a trace in the tests."""


class _Residuals:
    """Those with any weight, as values that are standard normal under the model."""

    def __init__(self, fit: Fit, table: pd.DataFrame) -> None:
        model, one_step = fit.model, bool(len(fit.states))
        self.fit, self.table, self.one_step = fit, table, one_step
        self.keys = model.declaration.keys("model")
        self.is_index = np.arange(len(table)) < model.n_index
        self.values = table["one_step" if one_step else "standardised"].to_numpy(dtype=float, copy=True)
        if (df := model.indices.df) is not None:
            # A one-step residual is in units of the errors' sd, and an ordinary one in units of their scale.
            t = self.values[self.is_index] * (np.sqrt(df / (df - 2)) if one_step and df > 2 else 1)
            self.values[self.is_index] = -np.sign(t) * special.ndtri(special.stdtr(df, -np.abs(t)))
        self.used = (table["weight"].to_numpy() > 0) & np.isfinite(self.values)
        names = np.array(catchability_names(table.rename(columns={"series": "index"})))
        self.series = {name: np.flatnonzero((names == name) & self.used) for name in dict.fromkeys(names[self.used])}
        self.robust = self.is_index & (model.settings.index_likelihood in ("trimmed", "least_median"))
        """Where the fit expects outliers, and has no density for them."""
        self.freedom = 1 - table["leverage"].to_numpy(dtype=float)
        if one_step:
            for name, rows in self.series.items():
                self.freedom[rows] = 1 - (self.is_index[rows[0]] and not self.has_fixed_q(name)) / len(rows)

    def has_fixed_q(self, name: str) -> bool:
        return any(p.member == name and p.fixed is not None for p in self.fit.model.parameters.families.get("q", []))

    def spread(self, rows: np.ndarray) -> Spread:
        return Spread(float((self.values[rows] ** 2).sum()), float(self.freedom[rows].sum()))

    @cached_property
    def _slopes(self) -> dict[int, np.ndarray]:
        """By row, those of the weighted residual in the parameters, for the series that the fit takes much from."""
        fit, table = self.fit, self.table
        shaped = [rows for rows in self.series.values() if (1 - self.freedom[rows]).sum() > 1 + TAKEN * len(rows)]
        if self.one_step or not fit.model.likelihood or not shaped:
            return {}
        rows = np.concatenate(shaped)
        slopes = jacobian(lambda theta: fit.model.residuals(theta, fit.states, fit.inputs)[0][rows], fit.theta)
        factor = (np.sqrt(table["weight"]) / table["sd"]).to_numpy()[rows, None]
        return dict(zip(rows.tolist(), slopes * factor, strict=True))

    def covariance(self, rows: np.ndarray) -> np.ndarray | None:
        """That of a series' values, to first order. None where they may be taken as independent."""
        if rows[0] not in self._slopes:
            return None
        slopes = np.array([self._slopes[row] for row in rows])
        taken, directions = np.linalg.eigh(slopes @ self.fit.local.covariance @ slopes.T)
        return (directions * (1 - np.clip(taken, 0, 1))) @ directions.T

    def bias_left(self, rows: np.ndarray) -> float:
        """The share of a shift in these observations that stays in their residuals. The stock's scale takes some."""
        fit = self.fit
        mean = fit.local.linearise(lambda *at: fit.model.predict(*at).log_fitted[rows].mean(axis=0, keepdims=True))
        return 1 - float(fit.local.response(mean, "log_observed")[0, rows].sum())


def _pattern_tests(residuals: _Residuals, name: str, rows: np.ndarray) -> Iterator[Check]:
    model, x, is_index = residuals.fit.model, residuals.values[rows], residuals.is_index[rows[0]]
    if (covariance := residuals.covariance(rows)) is None:
        p_values = {"runs": runs_test(x), "ljung_box": ljung_box_test(x, model.ljung_box_fitted)}
    elif np.trace(covariance) >= FEWEST_RESIDUALS - 1.5:
        p_values = {"runs": runs_test(x, covariance), "ljung_box": autocorrelation_test(x, covariance)}
    else:
        return  # The fit has left too little of the series to test.
    if not residuals.robust[rows[0]]:
        p_values["shapiro_wilk"] = shapiro_wilk_test(x)
    if model.residual_tests is not None:
        p_values = {test: p for test, p in {"bias": bias_test(x), **p_values}.items() if test in model.residual_tests}
    elif model.likelihood and residuals.has_fixed_q(name) and (left := residuals.bias_left(rows)) > LEVEL:
        p_values = {"bias": bias_test(x, 1.0 if residuals.one_step else left), **p_values}
    elif name in model.indices.borrowed:  # the lender's q has an error of about the same size
        p_values = {"bias": bias_test(x, 2.0), **p_values}
    heavier = "index_likelihood" in residuals.keys and model.indices.df is None
    advice = {
        "bias": "The residuals do not centre on 0. Check any fixed q, and look for a conflict with other series.",
        "runs": "The residuals keep their sign in runs. Catchability may have changed; see `spa retro --influence`.",
        "ljung_box": "The residuals are autocorrelated, so the intervals are probably too narrow.",
        "shapiro_wilk": "The residuals are not normal. Look for outliers"
        + (", or try `index_likelihood: student_t`." if heavier else " with `spa influence --scheme deletion`."),
    }
    if name in model.indices.borrowed:
        advice["bias"] = (
            "The residuals do not centre on 0, so this age seems to need a q of its own. Raise model.q_age."
        )
    if not is_index:
        advice |= {
            "bias": "The catches lie mostly on one side of their predictions, as when fishing has a trend.",
            "runs": "The catch residuals keep their sign in runs. The fishery, or its reporting, may have changed.",
            "shapiro_wilk": "The catch residuals are not normal. Check the years in which the catch jumps.",
        }
    if autocorrelations(x)[0] < 0:
        advice["ljung_box"] = "The residuals alternate in sign. Look for something that differs in every other year."
    for test, p_value in p_values.items():
        yield check(f"{test}[{name}]", p_value >= LEVEL, p_value, advice[test])


def _spread_advice(residuals: _Residuals, rows: np.ndarray, wide: bool, shared: bool) -> str:
    way, heed = ("more", "too much") if wide else ("less", "too little")
    is_index, index_sd = residuals.is_index[rows[0]], residuals.fit.model.settings.index_sd
    choice = is_index and "index_sd" in residuals.keys
    if not shared:
        result = "too narrow" if wide else "wider than they need be"
        remedy = "Use `index_sd: per_index` or `shared`" if choice and index_sd == "given" else "Change that sd"
        return f"The residuals scatter {way} than their stated sd allows, so the intervals are {result}. {remedy}."
    if choice and index_sd == "shared" and pd.isna(residuals.table["age"].iloc[rows[0]]):
        remedy = "Use `index_sd: per_index`"
    elif choice:
        remedy = "Give that age a `weight` of its own" + (", or leave it out of `ages`" if wide else "")
    elif not is_index and "sample_size" in residuals.keys:
        remedy = "Try another `catch_likelihood`, with a `sample_size`, under which rare ages are less precise"
    else:
        remedy = "Give them an sd of their own, if the model has a setting for that"
    return f"These residuals scatter {way} than the others that share their sd, so the fit heeds them {heed}. {remedy}."


def _spread_tests(residuals: _Residuals) -> Iterator[Check]:
    fit, tested = residuals.fit, residuals.used & ~residuals.robust
    sds = observation_sds(fit) & ~fit.held
    group = np.where(sds.any(axis=1), sds.argmax(axis=1), -1)
    # The one-step error of a catch is mostly the step in fishing, whose sd is estimated.
    given = tested & (group < 0) & (residuals.is_index | (not residuals.one_step))
    parts = [(f"spread[{name}]", rows) for name, rows in residuals.series.items() if tested[rows].all()]
    if sum(given[rows].all() and residuals.is_index[rows[0]] for _, rows in parts) > 1:
        parts.insert(0, ("spread", np.flatnonzero(given & residuals.is_index)))
    for name, rows in parts:
        own, others = residuals.spread(rows), None
        if not given[rows].all():
            sharing = tested & (group == group[rows[0]]) & (group >= 0)
            sharing[rows] = False
            others = residuals.spread(sharing)
        if all(x.freedom > LEAST_FREEDOM and x.squares > 1e-12 for x in (own, others or own)):
            advice = _spread_advice(residuals, rows, own.sd > (others.sd if others else 1), others is not None)
            yield check(name, (p_value := own.test(others)) >= LEVEL, p_value, advice)


def _shared_sd_test(residuals: _Residuals) -> Iterator[Check]:
    """Whether the indices need sds of their own."""
    table, rows = residuals.table, residuals.used & residuals.is_index & ~residuals.robust
    if "index_sd" not in residuals.keys or residuals.fit.model.settings.index_sd != "shared":
        return
    spreads = {name: residuals.spread(own.index) for name, own in table[rows].groupby("series", sort=False)}
    spreads = {name: x for name, x in spreads.items() if x.freedom > LEAST_FREEDOM and x.squares > 1e-12}
    if len(spreads) < 2:
        return
    # With all else held, the gain is that of one step of the EM algorithm, and a refit can only add to it.
    own = table[rows & table["series"].isin(list(spreads))]
    squares = own["weight"] * own["standardised"] ** 2 + residuals.one_step * own["leverage"]
    weights = own.groupby("series")["weight"].sum()
    gain = weights @ np.log(squares.sum() / weights.sum() * weights / squares.groupby(own["series"]).sum()) / 2
    tight, *_, loose = sorted(spreads, key=lambda name: spreads[name].sd)
    advice = (
        f"The indices need sds of their own: {loose} scatters {spreads[loose].sd / spreads[tight].sd:.1f} times as "
        f"much as {tight}. Use `index_sd: per_index`"
    )
    advice += f", which lowers the objective by about {gain:.0f} or more." if gain >= 1 else "."
    p_value = bartlett_test(list(spreads.values()))
    yield check("indices_share_one_sd", p_value >= LEVEL, p_value, advice)


def residual_checks(fit: Fit, table: pd.DataFrame) -> Iterator[Check]:
    """With random effects the ordinary residuals in the `table` are correlated, so its one-step ones serve."""
    if not fit.converged:
        return
    residuals = _Residuals(fit, table)
    if fit.model.residual_tests is None and fit.model.likelihood:
        yield from _shared_sd_test(residuals)
        yield from _spread_tests(residuals)
    for name, rows in residuals.series.items():
        if len(rows) >= FEWEST_RESIDUALS and residuals.values[rows].std() > 1e-9:
            yield from _pattern_tests(residuals, name, rows)
