"""The options of the two production models, against invariances and direct calculation."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from spa_cli.analyses.estimates import describe_fit
from spa_cli.analyses.peels import fit_peels
from spa_cli.analyses.residuals import residual_table
from spa_cli.analyses.significance import bias_test, ljung_box_test, runs_test
from spa_cli.engine.workers import LOCAL
from spa_cli.errors import InputError

PRODUCTION = {"model": {"type": "production"}}


def tables_of(fit):
    stock = fit.model.stock
    return pd.DataFrame({"year": stock.years, "catch": stock.catch}), stock.indices[["year", "index", "value"]].copy()


def settings_of(fit):
    parameters = fit.model.stock.config.model_dump(mode="json", exclude_none=True)["parameters"]
    return {"model": {"type": fit.model.settings.type}, "parameters": parameters}


@pytest.mark.parametrize("stock", ["redfish", "hake", "hake-production"])
def test_catch_in_kg_or_1000_t_gives_the_same_r_and_status(fit_of, fit_tables, stock):
    fit = fit_of(stock)
    catch, indices = tables_of(fit)
    catch["catch"] *= 1e6
    indices["value"] *= 1e-3
    other = fit_tables(settings_of(fit), catch=catch, indices=indices)
    assert other.converged
    assert other.estimate("K") == pytest.approx(1e6 * fit.estimate("K"), rel=1e-4)
    for name in ("r", "B_Bmsy", "H_Hmsy"):
        assert other.estimate(name) == pytest.approx(fit.estimate(name), rel=1e-4)


def test_a_power_does_not_depend_on_the_unit_of_catch(fit_of, fit_tables):
    catch, indices = tables_of(fit_of("pink-ling"))
    settings = {"model": {"type": "production", "timing": 0}, "indices": {"CPUE": {"power": True}}}
    indices["value"] **= 10
    fits = [fit_tables(settings, catch=catch.assign(catch=catch["catch"] * x), indices=indices) for x in (1e-3, 1e3)]
    plain = fit_of("pink-ling", "indices.CPUE.power=true").estimate("power[CPUE]")
    assert [fit.converged for fit in fits] == [True, True]
    assert [fit.estimate("power[CPUE]") for fit in fits] == pytest.approx([10 * plain] * 2, rel=1e-3)


def test_a_tiny_process_error_does_not_stall_the_fit(fit_of):
    robust = ("model.index_likelihood=student_t", "model.index_sd=per_index")
    assert not fit_peels(fit_of("yellowtail", *robust), 3, LOCAL).failed


@pytest.mark.parametrize(
    "options",
    [
        (),
        ("model.shape=fox",),
        ("model.shape=estimate", "parameters.shape.prior={dist: lognormal, median: 2, log_sd: 0.1}"),
        ("indices.CPUE.power=true",),
        ("model.index_likelihood=student_t",),
    ],
)
def test_the_objective_equals_a_plain_loop_over_the_equations(fit_of, options):
    fit = fit_of("hake-production", "indices.CPUE.weight=0.7", "model.timing=0.3", *options)
    p = {parameter.name: fit.estimate(parameter.name) for parameter in fit.model.parameters.all}
    shape = p.get("shape", 1e-8 if "model.shape=fox" in options else 1)
    depletion = [1.0]
    for catch in fit.model.stock.catch:
        depletion.append(depletion[-1] * (1 + p["r"] / shape * (1 - depletion[-1] ** shape)) - catch / p["K"])
    seen = p["K"] * (0.7 * np.array(depletion[:-1]) + 0.3 * np.array(depletion[1:]))
    residual = np.log(fit.model.stock.indices["value"] / (p["q[CPUE]"] * seen ** p.get("power[CPUE]", 1)))
    law = stats.t(4, scale=p["sd_index"]) if "student_t" in str(options) else stats.norm(scale=p["sd_index"])
    assert fit.converged
    prior = stats.norm(np.log(2), 0.1).logpdf(np.log(shape)) if "shape" in p else 0
    assert fit.objective == pytest.approx(-0.7 * law.logpdf(residual).sum() - prior, abs=1e-5)
    grid = np.linspace(1e-6, 1, 20001)
    assert fit.estimate("MSY") == pytest.approx((p["K"] * p["r"] / shape * grid * (1 - grid**shape)).max(), rel=1e-5)


def test_a_trimmed_fit_equals_a_fit_without_the_outliers(fit_of, fit_tables):
    catch, indices = tables_of(fit_of("pink-ling"))
    indices.loc[[4, 17, 25], "value"] *= [5, 0.2, 4]
    trimmed = fit_tables({"model": {"type": "production", "index_likelihood": "trimmed"}}, catch=catch, indices=indices)
    clean = fit_tables(PRODUCTION, catch=catch, indices=indices.drop([4, 17, 25]))
    assert np.flatnonzero(residual_table(trimmed)["weight"] == 0).tolist() == [4, 17, 25]
    assert (trimmed.objective, trimmed.estimate("K")) == pytest.approx((clean.objective, clean.estimate("K")), rel=1e-5)


def test_each_series_gets_the_sd_of_its_own_residuals(fit_of):
    fit = fit_of("production", "model.index_sd=per_index")
    for name, rows in residual_table(fit).groupby("series"):
        assert fit.estimate(f"sd_index[{name}]") == pytest.approx(np.sqrt((rows["residual"] ** 2).mean()), rel=1e-5)


def test_a_closure_has_no_harvest_and_a_missing_catch_is_estimated(fit_of, fit_tables):
    fit = fit_of("state_space")
    catch, indices = tables_of(fit)
    closed, missing = catch["year"][[20, 10]]
    true_catch = catch.loc[10, "catch"]
    catch.loc[[20, 10], "catch"] = [0, np.nan]
    other = fit_tables(settings_of(fit), catch=catch, indices=indices)
    e = other.estimate
    assert other.converged
    assert e(f"harvest_rate[{closed}]") == e(f"catch[{closed}]") == 0
    grown = e(f"depletion[{closed}]") * (1 + e("r") * (1 - e(f"depletion[{closed}]")))
    assert e(f"depletion[{closed + 1}]") == pytest.approx(grown * np.exp(e(f"process_error[{closed}]")))
    assert e(f"catch[{missing}]") == pytest.approx(true_catch, rel=0.3)
    assert not describe_fit(other)["residuals"].query("series == 'catch'")["year"].isin([closed, missing]).any()


def test_an_index_that_ignores_the_catches_leaves_k_undetermined(fit_of, fit_tables):
    catch, indices = tables_of(fit_of("hake-production"))
    indices["value"] = np.exp(0.02 * np.arange(len(indices)) + 0.1 * (-1) ** np.arange(len(indices)))
    fixed = {"r": {"fixed": 0.3}, "P0": {"fixed": 1}}
    assert (
        "the data do not determine K"
        in fit_tables({**PRODUCTION, "parameters": fixed}, catch=catch, indices=indices).problem
    )


def test_a_stock_too_small_for_its_catches_is_no_fit(fit_of):
    assert (
        "yield the catches"
        in fit_of("hake-production", "parameters.K.bounds=[10, 500]", "parameters.r.fixed=0.2").problem
    )


def test_one_step_residuals_are_standard_normal_on_the_models_own_data(fit_of):
    from spa_cli.analyses.fit import Fit
    from spa_cli.analyses.replicates import simulate_data
    from spa_cli.models.parts.noise import Noise

    fit, tables = fit_of("state_space", "parameters.sd_process.fixed=0.15"), []
    for k in range(30):
        data = simulate_data(fit, fit.theta, Noise(1, [k]), "harvest")
        truth = Fit(fit.model, fit.theta, data.states, {**fit.inputs, **data.inputs})
        truth.problem = None
        tables.append(residual_table(truth).query("series != 'catch'"))
    z = pd.concat(tables)["one_step"].to_numpy()
    assert (z.mean(), z.std(), np.corrcoef(z[1:], z[:-1])[0, 1]) == pytest.approx((0, 1, 0), abs=0.1)


def test_residual_tests_reject_noise_as_often_as_they_claim_and_see_a_trend():
    noise = np.random.default_rng(1).normal(size=(2000, 40))
    assert bias_test(noise[0]) == pytest.approx(stats.ttest_1samp(noise[0], 0).pvalue)
    for test in (runs_test, ljung_box_test):
        assert np.mean([test(x) < 0.05 for x in noise]) == pytest.approx(0.05, abs=0.015)
        assert test(noise[0] + np.linspace(-3, 3, 40)) < 0.01


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("parameters.k0.start=1", "no such parameter"),
        ("parameters.q[CPU].fixed=1", "Did you mean 'q[CPUE]'"),
        ("parameters.sd_index.start=0.001", "exclude the start"),
        ("parameters.K.fixed=-1", "above 0"),
        ("parameters.K.prior={dist: beta, a: 2, b: 2}", "between 0 and 1"),
    ],
)
def test_impossible_parameter_settings_are_refused(fit_of, override, words):
    with pytest.raises(InputError) as error:
        fit_of("hake-production", override)
    assert words in str(error.value)
