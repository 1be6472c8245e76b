"""The checks of a fit, on data from the model and with planted faults. benchmarks/false_alarms.py is the long form."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import signal, stats

from spa_cli.analyses.checks import check_table, holm, minor_failures, penalty_remedy
from spa_cli.analyses.compare import compare
from spa_cli.analyses.data_check import contrast
from spa_cli.analyses.estimates import describe_fit
from spa_cli.analyses.replicates import simulate_data
from spa_cli.analyses.residual_checks import residual_checks
from spa_cli.analyses.residuals import residual_table
from spa_cli.analyses.significance import Spread, autocorrelation_test, bartlett_test, runs_test
from spa_cli.analyses.simulate import refits
from spa_cli.models.parts.noise import Noise

KNOWN_SCALE = ("hake-production", "parameters.q.fixed=0.00045", "parameters.r.fixed=0.36", "parameters.K.fixed=2830")
GIVEN_SD = (*KNOWN_SCALE, "parameters.sd_index.fixed=0.12", "parameters.P0=null")


def checks_of(fit):
    return describe_fit(fit)["checks"].set_index("check")


def simulated_checks(fit, replicates, fault=lambda errors, observations: errors):
    """The residual tests of refits to data from the model, whose standardised errors `fault` may change."""
    data = simulate_data(fit, fit.theta, Noise(1, range(replicates)), "harvest")
    truth = fit.model.predict(fit.theta, data.states, fit.inputs)
    errors = (data.inputs["log_observed"] - truth.log_fitted) / truth.sd
    data.inputs["log_observed"][:] = truth.log_fitted + truth.sd * fault(errors, fit.model.observations)
    return pd.concat(check_table([], residual_checks(x, residual_table(x))) for _, x in refits(fit, fit.theta, data))


def failure_rates(checks):
    return 1 - checks["passed"].groupby(checks["check"].str.partition("[")[0].to_numpy()).mean()


@pytest.mark.parametrize(
    ("stock", "replicates", "tests"),
    [
        (GIVEN_SD, 150, {"bias", "spread", "runs", "ljung_box", "shapiro_wilk"}),
        (("abalone",), 150, {"runs", "ljung_box", "shapiro_wilk"}),
        (("redfish",), 30, {"spread", "runs", "ljung_box", "shapiro_wilk"}),
        (("vpa",), 30, {"spread", "runs", "ljung_box", "shapiro_wilk"}),
    ],
)
def test_on_data_from_the_model_each_test_fails_about_1_time_in_20(fit_of, stock, replicates, tests):
    checks = simulated_checks(fit_of(*stock), replicates)
    # The catches of a state-space replicate keep the real harvest rates, so they are no draw from the model.
    checks = checks[~checks["check"].str.contains(r"\[catch|share_one_sd")]
    assert set(failure_rates(checks).index) == tests
    assert failure_rates(checks).between(0.01, 0.1).all(), failure_rates(checks)


@pytest.mark.parametrize(
    ("test", "fault"),
    [
        ("bias", lambda errors, _: errors + 2),
        ("spread", lambda errors, _: 2 * errors),
        ("spread", lambda errors, _: errors / 2),
        ("runs", lambda errors, _: errors + 2.5 * np.sin(np.arange(24) / 2)[:, None]),
        ("ljung_box", lambda errors, _: errors + 2.5 * np.sin(np.arange(24) / 2)[:, None]),
        ("shapiro_wilk", lambda errors, _: errors + 8 * (np.arange(24) == 12)[:, None]),
    ],
)
def test_each_test_catches_its_fault(fit_of, test, fault):
    assert failure_rates(simulated_checks(fit_of(*GIVEN_SD), 15, fault))[test] > 0.8


def test_a_noisy_series_among_others_is_found_with_random_effects(fit_of):
    def noisy(errors, observations):
        return errors * np.where(observations[["index"]] == "3LN_FALL", 3, 1)

    passed = simulated_checks(fit_of("redfish"), 6, noisy).groupby("check")["passed"].mean()
    assert passed[["spread[3LN_FALL]", "indices_share_one_sd"]].tolist() == [0, 0]


def test_alternating_residuals_are_not_told_that_they_run(fit_of):
    checks = simulated_checks(fit_of(*GIVEN_SD), 3, lambda errors, _: errors + 3 * (-1) ** np.arange(24)[:, None])
    assert checks.query("check == 'runs[CPUE]'")["passed"].all()
    assert checks.query("check == 'ljung_box[CPUE]'")["advice"].str.contains("alternate").all()


def test_a_test_that_the_fit_would_make_pass_is_left_out(fit_of):
    assert not checks_of(fit_of("hake-production")).index.str.match("bias|spread").any()
    assert not checks_of(fit_of("redfish", "model.index_sd=per_index")).index.str.match("bias|spread|indices").any()


def test_the_redfish_is_told_of_a_gain_that_per_index_does_bring(fit_of):
    advice = checks_of(fit_of("redfish")).loc["indices_share_one_sd", "advice"]
    promised = float(advice.partition("objective by about ")[2].split()[0])
    assert "`index_sd: per_index`" in advice
    assert 10 < promised <= fit_of("redfish").objective - fit_of("redfish", "model.index_sd=per_index").objective


def test_catch_residuals_get_no_remedy_that_is_for_indices(fit_of):
    for stock in ("yellowtail", "cape-cod-separable"):
        failed = checks_of(fit_of(stock)).query("not passed").filter(like="[catch", axis=0)
        assert len(failed)
        assert not failed["advice"].str.contains("index_|Catchability").any()


def test_the_residuals_of_a_fitted_cubic_fail_1_time_in_20():
    """The plain tests fail about 12% and 1% of them."""
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, 30), 4))[0]
    left = np.eye(30) - basis @ basis.T
    residuals = np.random.default_rng(1).normal(size=(1500, 30)) @ left
    for test in (autocorrelation_test, runs_test):
        assert np.mean([test(x, left) < 0.05 for x in residuals]) == pytest.approx(0.05, abs=0.025)


@pytest.mark.parametrize(("failed", "words"), [(7, "by chance"), (22, "chance explains only about 5")])
def test_many_small_failures_are_not_put_down_to_chance(failed, words):
    tests = [(f"runs[{k}]", k >= failed, 0.02 if k < failed else 0.5, "") for k in range(100)]
    assert words in minor_failures(check_table([], tests))


def test_spread_and_holm_equal_their_textbook_forms():
    groups = np.random.default_rng(1).normal(size=(3, 12)) * [[1], [1.5], [2]]
    spreads = [Spread(11 * x.var(ddof=1), 11) for x in groups]
    assert bartlett_test(spreads) == pytest.approx(stats.bartlett(*groups).pvalue)
    assert Spread(stats.chi2(16).ppf(0.99), 16).test() == pytest.approx(0.02)
    assert holm(np.array([0.04, 0.01, 0.03, 0.005])) == pytest.approx([0.06, 0.03, 0.06, 0.02])


@pytest.mark.parametrize(
    "stock",
    ["production", "state_space", "vpa", "separable", "pink-ling", "abalone", "hake-production", "redfish", "cape-cod"],
)
def test_the_correlations_that_every_such_model_has_pass(fit_of, stock):
    assert checks_of(fit_of(stock)).loc["correlations_below_0.95", "passed"]


def test_a_correlation_that_leaves_r_unknown_fails(fit_of):
    assert "r and K" in checks_of(fit_of("yellowfin")).loc["correlations_below_0.95", "advice"]


def test_a_vanished_process_error_names_a_remedy_that_works(fit_of):
    assert "{sd_process: {penalty: 3}}" in checks_of(fit_of("hake")).loc["no_parameter_at_bound", "advice"]
    mended = fit_of("hake", "parameters={sd_process: {penalty: 3}}")
    assert mended.converged
    assert mended.estimate("sd_process") > 0.03


def test_the_remedy_for_one_member_of_a_family_is_valid_yaml():
    assert yaml.safe_load(penalty_remedy(["sd_n[2]"]).split("`")[1]) == {"parameters": {"sd_n[2]": {"penalty": 3}}}


@pytest.mark.parametrize("autocorrelation", [0, 1])
def test_an_unrelated_series_has_contrast_about_1_time_in_20(fit_of, autocorrelation):
    stock = fit_of("yellowfin").model.stock
    series = np.exp(signal.lfilter([0.15], [1, -autocorrelation], np.random.default_rng(1).normal(size=(100, 22))))
    found = [contrast(replace(stock, indices=stock.indices.assign(value=x)))["p_value"].iloc[0] < 0.05 for x in series]
    assert 0.01 < np.mean(found) < 0.1


def test_a_series_that_falls_after_high_catches_has_contrast(fit_of):
    stock = fit_of("yellowfin").model.stock
    catch = np.random.default_rng(2).uniform(1, 3, 22)
    index = 5 - np.roll(catch, 2) + np.random.default_rng(3).normal(0, 0.3, 22)
    table = contrast(replace(stock, catch=catch, indices=stock.indices.assign(value=index)))
    strongest = table.query("strongest_negative").iloc[0]
    assert (strongest["lag"], strongest["p_value"] < 0.01) == (2, True)


def test_aic_is_twice_the_objective_and_two_for_each_parameter(fit_of):
    """With normal errors and a free sd, twice the objective is n (1 + log(2 pi rss / n))."""
    for overrides, parameters in (((), 4), (("parameters.P0=null",), 5)):
        summary = describe_fit(fit_of("hake-production", *overrides)).summary
        assert summary["aic"] == pytest.approx(24 * (1 + np.log(2 * np.pi * summary["rss"] / 24)) + 2 * parameters)


def test_aic_leaves_out_a_prior_on_a_fixed_parameter(fit_of):
    plain = fit_of("hake-production")
    other = fit_of("hake-production", "parameters.P0={fixed: 1, prior: {dist: lognormal, median: 0.5, log_sd: 0.2}}")
    assert other.objective - plain.objective == pytest.approx(-stats.norm(np.log(0.5), 0.2).logpdf(0))
    assert compare({"a": plain, "b": other})["fit"]["delta_aic"].tolist() == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("override", "reason"),
    [
        ("model.shape=fox", None),
        ("data.last_year=1987", "same data"),
        ("indices.CPUE.weight=0.5", "same weights"),
        ("model.type=state_space", "same data"),
        ("model.index_likelihood=trimmed", "its own data"),
        ("parameters.r.prior={dist: lognormal, median: 0.4, log_sd: 0.5}", "different priors"),
        ("parameters.sd_index.penalty=1", "penalties"),
    ],
)
def test_aic_is_shown_only_for_likelihoods_of_the_same_data(fit_of, override, reason):
    result = compare({"a": fit_of("hake-production"), "b": fit_of("hake-production", override)})
    assert result["fit"][["aic", "delta_aic"]].notna().to_numpy().tolist() == [[reason is None] * 2] * 2
    assert result.summary["aic_comparable"] == (reason is None)
    assert reason is None or reason in result.notes[0]


def test_aic_is_not_shown_beside_a_model_without_a_likelihood(fit_of):
    result = compare({"a": fit_of("vpa"), "b": fit_of("xsa")})
    assert result["fit"]["aic"].isna().all()
    assert "have a likelihood" in result.notes[0]
