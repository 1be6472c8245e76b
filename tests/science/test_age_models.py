"""The models by age, against stocks built forwards by plain loops."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from aged_stock import BIOLOGY, MATURITY, SELECTIVITY, VPA, WEIGHT, YEARS, M, by_age, series, survey, true_stock

from spa_cli.analyses.estimates import describe_fit
from spa_cli.analyses.fit import fit_model
from spa_cli.analyses.peels import fit_peels
from spa_cli.analyses.retro_influence import explain_pattern
from spa_cli.analyses.retro_question import pose
from spa_cli.engine.workers import LOCAL
from spa_cli.models import build_model, load_stock


@pytest.mark.parametrize(
    "model",
    [
        VPA,
        {**VPA, "cohort": "pope"},
        {**VPA, "plus_group": False},
        {**VPA, "plus_group": "forward"},
        {**VPA, "plus_group": "forward", "cohort": "pope", "oldest_f": {"ages": [3, 4], "method": "heinke"}},
        {**VPA, "survivors": [4, 5], "partial_recruitment": {1: 0.1, 2: 0.5}},
        {"type": "separable", "full_age": 3},
        {"type": "separable", "full_age": 3, "catch_likelihood": "multinomial", "sample_size": 200},
    ],
)
def test_a_stock_without_noise_is_recovered_exactly(fit_tables, model):
    numbers, f, catch = true_stock(model.get("cohort") == "pope", bool(model.get("plus_group", True)))
    z = f + M
    spring = survey(0.01 * numbers * np.exp(-0.25 * np.vstack([z, z[-1]])), "spring")
    summer = survey(0.3 * numbers[:-1] * (np.exp(-0.4 * z) - np.exp(-0.9 * z)) / (0.5 * z), "summer")
    spawners = (numbers[:-1] * np.exp(-0.3 * z) * WEIGHT * MATURITY).sum(axis=1)
    summed = pd.DataFrame(
        {"year": [*YEARS] * 2, "index": np.repeat(["eggs", "days"], 20), "value": [*2 * spawners, *50 * f[:, 3]]}
    )
    indices = {
        "spring": {"timing": 0.25},
        "summer": {"timing": [0.4, 0.9]},
        "eggs": {"timing": 0.3, "kind": "ssb"},
        "days": {"kind": "effort"},
    }
    settings = {"model": {**model, "fbar": [3, 5], "spawning_time": 0.3}, "indices": indices}
    tables = pd.concat([spring, summer, summed]).astype({"age": "Int64"})
    fit = fit_tables(settings, catch_at_age=by_age(catch), indices=tables, **BIOLOGY)
    assert fit.converged
    assert series(fit, "ssb") == pytest.approx(spawners, rel=1e-6)
    assert series(fit, "fbar") == pytest.approx(f[:, 3], rel=1e-6)
    assert series(fit, "recruitment") == pytest.approx(numbers[:-1, 0], rel=1e-6)
    assert [fit.estimate(f"q[{x}]") for x in ("spring:6", "summer:1", "eggs", "days")] == pytest.approx(
        [0.01, 0.3, 2, 50], rel=1e-6
    )


def test_reference_points_equal_a_search_over_a_cohort_followed_for_300_years(fit_tables):
    numbers, _, catch = true_stock()
    settings = {"model": {**VPA, "fbar": [2, 3], "timing": 0, "spawning_time": 0.3}}
    fit = fit_tables(settings, catch_at_age=by_age(catch), indices=survey(numbers), **BIOLOGY)
    grid = np.linspace(0, 2, 20001)
    alive, catches, spawners = 1.0, 0.0, 0.0
    for a in np.minimum(np.arange(300), 5):
        f = grid * SELECTIVITY[a] / 0.75
        catches = catches + alive * WEIGHT[a] * f / (f + M) * (1 - np.exp(-f - M))
        spawners = spawners + alive * WEIGHT[a] * MATURITY[a] * np.exp(-0.3 * (f + M))
        alive = alive * np.exp(-f - M)
    slope = np.gradient(catches, edge_order=2)
    expected = grid[[np.argmax(slope < 0.1 * slope[0]), catches.argmax(), np.argmax(spawners < 0.4 * spawners[0])]]
    assert [fit.estimate(name) for name in ("F01", "Fmax", "F40")] == pytest.approx(expected, abs=2e-4)


def test_survivors_that_no_index_sees_are_named_with_a_remedy(fit_tables):
    numbers, _, catch = true_stock()
    indices = survey(numbers[:-1] * np.random.default_rng(1).lognormal(0, 0.1, catch.shape)).query("age > 1")
    problem = fit_tables({"model": VPA}, catch_at_age=by_age(catch), indices=indices, **BIOLOGY).problem
    assert "do not determine survivors[2]" in problem
    assert "partial_recruitment" in problem


def test_ages_with_no_recent_catch_still_get_a_start(fit_tables):
    numbers, _, catch = true_stock()
    catch[-3:, 3:] = 0
    settings = {"model": {**VPA, "oldest_f": {"ages": [3]}}}
    assert fit_tables(settings, catch_at_age=by_age(catch), indices=survey(numbers), **BIOLOGY).converged


def test_a_zero_catch_at_the_oldest_age_is_replaced_with_a_warning(fit_tables):
    numbers, _, catch = true_stock()
    catch[3, 4] = 0
    fit = fit_tables({"model": VPA}, catch_at_age=by_age(catch), indices=survey(numbers), **BIOLOGY)
    assert fit.converged
    assert any(f"{np.delete(catch[:, 4], 3).min() / 100:.3g} in 2003" in note for note in fit.model.notes)


@pytest.mark.parametrize(
    ("setting", "rss", "ssb"),
    [("model.oldest_f.method=heinke", 0.614888, 4444.013), ("model.plus_group=forward", 0.592543, 3958.382)],
)
def test_the_options_of_adapt_give_their_known_results(setting, rss, ssb):
    fit = fit_model(build_model(load_stock(Path(__file__).parents[1] / "stock/cases/base/stock.yaml", [setting])))
    assert (describe_fit(fit).summary["rss"], fit.estimate("ssb")) == pytest.approx((rss, ssb), rel=1e-6)


def test_a_forward_plus_group_that_cannot_yield_its_catch_fails_a_check(fit_tables):
    numbers, _, catch = true_stock()
    catch[7, 5] = 1.5 * numbers[7, 5]
    indices = survey(numbers).query("age < 6")
    fit = fit_tables(
        {"model": {**VPA, "plus_group": "forward"}}, catch_at_age=by_age(catch), indices=indices, **BIOLOGY
    )
    result = describe_fit(fit)
    assert "its catch in 2007." in result["checks"].set_index("check").loc["plus_group_yields_its_catch", "advice"]
    assert 5 < result["at_age"].query("quantity == 'fishing_mortality'")["estimate"].max() < 10


def test_heinkes_rule_says_when_it_leaves_the_oldest_age_no_f(fit_tables):
    numbers, _, catch = true_stock()
    settings = {"model": {**VPA, "oldest_f": {"ages": [3, 4], "method": "heinke"}}}
    biology = {**BIOLOGY, "natural_mortality": [M, M, M, M, 2, 2]}
    fit = fit_tables(settings, catch_at_age=by_age(catch), indices=survey(numbers), **biology)
    assert "Set model.oldest_f.method to mean" in fit.problem


def test_a_lowestoft_file_gives_the_fit_of_its_csv_twin(fit_tables, tmp_path):
    numbers, _, catch = true_stock()
    seen = (numbers[:-1] * np.random.default_rng(1).lognormal(0, 0.2, catch.shape)).round(3)
    catch = catch.round(3)
    rows = "\r\n".join("\t".join(map(str, row)) for row in catch)
    (tmp_path / "cn.dat").write_text(f"Catch\r\n1 2\r\n2000 2019\r\n1 6\r\n1\r\n{rows}\r\n")
    rows = "\n".join("2 " + " ".join(map(str, 2 * row)) for row in seen)
    (tmp_path / "fleet.dat").write_text(f"Tuning\n101\nsurvey\n2000 2019\n1 1 0.2 0.6\n1 6\n{rows}\n")
    lowestoft = fit_tables({"model": VPA}, catch_at_age="cn.dat", indices="fleet.dat", **BIOLOGY)
    twin = fit_tables(
        {"model": {**VPA, "timing": [0.2, 0.6]}}, catch_at_age=by_age(catch), indices=survey(seen), **BIOLOGY
    )
    assert lowestoft.values == pytest.approx(twin.values, rel=1e-8)


def test_retro_influence_points_at_a_planted_change_in_catchability(fit_tables):
    numbers, _, catch = true_stock()
    q = np.where(YEARS >= 2014, 2.0, 1.0)[:, None] * np.random.default_rng(1).lognormal(0, 0.05, catch.shape)
    fit = fit_tables(
        {"model": {**VPA, "timing": 0}}, catch_at_age=by_age(catch), indices=survey(q * numbers[:-1]), **BIOLOGY
    )
    peels = fit_peels(fit, 4, LOCAL)
    result = explain_pattern(peels, pose(fit.model, ["catchability"]))
    row, factor = result["summary"].iloc[0], result["slopes"].groupby("year")["factor"].mean()
    assert row["rho"] > 0.1
    assert abs(row["rho_after"]) < 0.01
    assert factor.idxmax() in range(2014, 2019)
    assert factor.loc[2015:2018].mean() > 1 > factor.loc[:2013].mean()
    block = explain_pattern(peels, pose(fit.model, ["catchability"], block="2014-2019"))["summary"].iloc[0]
    assert block["largest_factor"] == pytest.approx(2, rel=0.1)
    assert block["mse_after"] < 0.2 * block["mse_before"]


def test_the_two_sex_model_starts_in_balance_and_msy_is_its_best_lasting_catch(fit_of):
    fit = fit_of("age_structured")
    p, history = fit.model.history(fit.theta, fit.states, fit.inputs)
    rates = fit.estimate("Hmsy") * np.array([0, 0.9, 1, 1.1])
    population = fit.model.population(p, history, None)
    for _ in range(600):
        population.advance(rates)
    assert population.size(rates)[[0, 2]] == pytest.approx([fit.estimate("ssb0"), fit.estimate("Bmsy")])
    assert population.catch(rates).argmax() == 2
    assert population.catch(rates)[2] == pytest.approx(fit.estimate("MSY"))


def test_switching_priors_off_removes_just_their_densities(fit_of):
    from scipy import stats

    fit = fit_of("pink-ling", "parameters.r={prior: {dist: lognormal, median: 0.3, log_sd: 0.2}}")
    off = fit_of("pink-ling", f"parameters.r.fixed={fit.estimate('r')}", "model.priors=false")
    assert fit.objective == pytest.approx(
        off.objective - stats.norm(np.log(0.3), 0.2).logpdf(np.log(fit.estimate("r")))
    )
