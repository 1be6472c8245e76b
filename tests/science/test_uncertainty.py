"""Bootstrap, profile, posterior, jitter, simulation and projection, against closed forms and refits."""

import numpy as np
import pytest
from scipy import stats

from spa_cli.analyses.boot import bootstrap
from spa_cli.analyses.estimates import quantity_table
from spa_cli.analyses.jitter import jitter
from spa_cli.analyses.mcmc import sample_posterior
from spa_cli.analyses.profile import profile
from spa_cli.analyses.project import project
from spa_cli.analyses.residuals import residual_table
from spa_cli.analyses.simulate import self_test
from spa_cli.stock.config.advice import ProjectOptions

KNOWN_STOCK = ("parameters.r.fixed=0.36", "parameters.K.fixed=2830")


def projected(fit, **options):
    result = project(fit, ProjectOptions(**options))
    return result["series"].set_index(["scenario", "quantity", "year"]).sort_index(), result


def test_the_sampler_recovers_the_posterior_of_a_normal_mean_and_sd(fit_of):
    """With the stock known, log q has Student's distribution, and the variance an inverse chi-square."""
    fit = fit_of("hake-production", *KNOWN_STOCK)
    n, rss = fit.model.n_index, (residual_table(fit)["residual"] ** 2).sum()
    table = sample_posterior(fit, draws=12000)["quantiles"].set_index("quantity")[["q05", "q50", "q95"]]
    z = np.log(table.loc["q[CPUE]"] / fit.estimate("q[CPUE]")) / np.sqrt(rss / (n - 1) / n)
    assert list(z) == pytest.approx(stats.t(n - 1).ppf([0.05, 0.5, 0.95]), abs=0.1)
    assert list(table.loc["sd_index"]) == pytest.approx(
        np.sqrt(rss / stats.chi2(n - 1).ppf([0.95, 0.5, 0.05])), rel=0.02
    )


def test_a_normal_prior_gets_its_jacobian(fit_of):
    """An index with no weight leaves the prior, whose median would fall by 7% without the Jacobian."""
    prior = "parameters.q.prior={dist: normal, mean: 1, sd: 0.25}"
    fit = fit_of("hake-production", *KNOWN_STOCK, prior, "parameters.sd_index.fixed=1e6")
    row = sample_posterior(fit, draws=12000)["quantiles"].set_index("quantity").loc["q[CPUE]"]
    assert [row["q05"], row["q50"], row["q95"]] == pytest.approx(stats.norm(1, 0.25).ppf([0.05, 0.5, 0.95]), abs=0.025)


def test_an_improper_posterior_is_warned_of(fit_of):
    fit = fit_of("yellowfin", "parameters.r=null", "parameters.K=null", "parameters.P0=null")
    assert "improper" in sample_posterior(fit).notes[0]


@pytest.mark.parametrize("method", ["residual", "parametric"])
def test_the_bootstrap_of_a_mean_has_its_known_spread(fit_of, method):
    fit = fit_of("hake-production", *KNOWN_STOCK)
    log_q = np.log(bootstrap(fit, 3000, method)["draws"]["q[CPUE]"])
    se = fit.estimate("sd_index") / np.sqrt(fit.model.n_index)
    assert log_q.std() == pytest.approx(se, rel=0.05)
    assert log_q.mean() == pytest.approx(np.log(fit.estimate("q[CPUE]")), abs=0.1 * se)


def test_a_replicate_does_not_depend_on_how_many_there_are(fit_of):
    few, many = (bootstrap(fit_of("vpa"), count, seed=3)["draws"]["ssb"] for count in (3, 10))
    assert list(few) == pytest.approx(list(many[:3]), rel=1e-5)


def test_bootstrap_and_delta_method_agree_roughly_on_every_model(each_fit):
    name = each_fit.model.size_name
    result = bootstrap(each_fit, 40)
    row = quantity_table(each_fit).iloc[each_fit.model.quantities.rows([name])[0]]
    assert result.summary["failed"] <= 2
    logs = np.log(result["draws"][name])
    if each_fit.model.likelihood:
        assert logs.std() == pytest.approx(row["se"] / row["estimate"], rel=0.5)
    else:  # it has no delta method, so the draws need only surround the estimate
        assert logs.min() < np.log(row["estimate"]) < logs.max()


@pytest.mark.parametrize(("model", "replicates"), [("production", 150), ("vpa", 100), ("state_space", 100)])
def test_intervals_cover_the_truth_about_as_often_as_they_claim(fit_of, model, replicates):
    """An estimated sd_process often falls to its bound, and then they do not: docs/validation.md has that study."""
    fit = fit_of(model, *["parameters.sd_process.fixed=0.04"] * (model == "state_space"))
    summary = self_test(fit, replicates)["summary"].set_index("quantity").loc[list(fit.model.key_quantities)]
    assert summary["coverage"].mean() == pytest.approx(0.95, abs=0.05)
    assert (summary["median_percent_bias"].abs() < 10).all()


def test_holding_the_catch_draws_again_where_the_stock_collapses(fit_of):
    result = self_test(fit_of("state_space"), 10, "catch", {"sd_process": 0.2})
    assert result.summary["redrawn"] > 0
    assert result["replicates"].query("quantity == 'sd_process'")["truth"].tolist() == pytest.approx([0.2] * 10)


def test_the_profile_of_a_derived_quantity_equals_that_of_its_parameter(fit_of):
    for stock in ("pink-ling", "state_space"):
        ends = profile(fit_of(stock), ["K", "Bmsy"])["intervals"][["lower", "upper"]].to_numpy()
        assert ends[1] == pytest.approx(ends[0] / 2, rel=1e-3)


def test_the_objective_has_risen_by_the_cut_off_at_a_profiles_end(fit_of):
    fit = fit_of("state_space")
    upper = profile(fit, ["r"])["intervals"]["upper"][0]
    assert fit_of("state_space", f"parameters.r.fixed={upper}").objective - fit.objective == pytest.approx(
        1.92, abs=0.005
    )


def test_a_profile_without_an_end_says_so(fit_of):
    result = profile(fit_of("yellowfin", "parameters.r=null", "parameters.K=null"), ["r"])
    assert np.isnan(result["intervals"]["lower"][0])
    assert "no lower end" in result.notes[0]


def test_jitter_finds_the_hakes_two_optima(fit_of):
    optima = jitter(fit_of("hake"), 24)["optima"]
    assert optima["objective"][0] == pytest.approx(-10.98856, abs=0.002)
    assert len(optima) > 1


@pytest.mark.parametrize("stock", ["production", "abalone", "state_space", "age_structured"])
def test_a_long_projection_at_hmsy_settles_at_bmsy(fit_of, stock):
    fit = fit_of(stock)
    last = (
        projected(fit, harvest_rate=[fit.estimate("Hmsy")], years=400, uncertainty="none")[0]
        .groupby("quantity")["q50"]
        .last()
    )
    assert (last[fit.model.size_name], last["catch"]) == pytest.approx((fit.estimate("Bmsy"), fit.estimate("MSY")))


def test_a_long_projection_at_f40_leaves_40_percent_of_the_spawners(fit_of):
    fit = fit_of("vpa")
    series = projected(fit, f=[0, fit.estimate("F40")], years=200, uncertainty="none")[0]
    unfished, fished = series.xs("ssb", level="quantity").groupby("scenario")["q50"].last()
    assert fished / unfished == pytest.approx(0.4)


def test_catches_are_met_or_reported_and_every_table_is_finite(each_fit):
    usual, year = float(f"{each_fit.model.stock.catch[-1] / 2:.3g}"), each_fit.model.years[-1] + 1
    uncertainty = "asymptotic" if each_fit.model.likelihood else "none"
    series, result = projected(each_fit, catch=[0, usual, 1e9], rule="ices", draws=50, uncertainty=uncertainty)
    assert np.isfinite(series.to_numpy()).all()
    caught = series.loc[f"catch {usual:.12g}", "catch", year]
    met = [caught["q50"]] if getattr(each_fit.model, "by_median", False) else list(caught)
    assert met == pytest.approx([usual] * len(met))
    short = result["risk"].query("event == 'catch_not_met'").groupby("scenario")["probability"].max()
    assert (short["catch 0"], short["catch 1000000000"]) == (0, 1)
    assert any("catch 1000000000" in note for note in result.notes)


def test_effort_the_ices_rule_and_yearly_catches_by_hand(fit_of):
    fit = fit_of("yellowfin")
    e, options = fit.estimate, {"effort": [20000], "yearly_catch": [[5, 7]], "rule": "ices", "uncertainty": "none"}
    series, result = projected(fit, years=3, **options)
    assert series.loc["effort 20000", "catch", 1956]["q50"] == pytest.approx(20000 * e("q[CPUE]") * e("biomass[1956]"))
    assert list(series.loc["catch 5/7", "catch"]["q50"]) == pytest.approx([5, 7, 7])
    assert result.summary["advised_catch"] == pytest.approx(
        e("Hmsy") * min(1, e("B_Bmsy[1956]") / 0.5) * e("biomass[1956]")
    )


def test_asymptotic_draws_have_the_delta_methods_spread(fit_of):
    fit = fit_of("state_space")
    year = fit.model.years[-1] + 1
    row = quantity_table(fit).set_index("name").loc[f"biomass[{year}]"]
    drawn = projected(fit, catch=[0], draws=4000)[0].loc["catch 0", "biomass", year]
    assert np.log(drawn["q95"] / drawn["q05"]) / 3.29 == pytest.approx(row["se"] / row["estimate"], rel=0.05)


def test_a_projection_keeps_every_parametric_replicate_of_a_stiff_model(fit_of):
    fit = fit_of("redfish", "model.type=production", "parameters.r=null")
    sample = bootstrap(fit, 20, "parametric")
    assert (
        project(fit, ProjectOptions(uncertainty="boot"), sample).summary["draws"] == 20 - sample.summary["failed"] > 15
    )
