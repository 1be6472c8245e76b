"""Weights by age, the least median, the Box-Cox power and sampled catches."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from aged_stock import BIOLOGY, MATURITY, VPA, WEIGHT, M, by_age, series, survey, true_stock
from scipy import stats

from spa_cli.analyses.estimates import describe_fit
from spa_cli.analyses.fit import fit_model
from spa_cli.analyses.influence import local_influence
from spa_cli.analyses.refit import refit
from spa_cli.analyses.residuals import residual_table
from spa_cli.errors import InputError
from spa_cli.stock.export import stock_files

SAMPLED = ("model.catch_likelihood=sampled", "model.sample_size=400")


def test_an_age_of_weight_2_counts_as_two_series_and_one_of_weight_0_as_none(fit_tables):
    numbers, _, catch = true_stock()
    table = survey(numbers * np.random.default_rng(1).lognormal(0, 0.3, numbers.shape))
    data = {"catch_at_age": by_age(catch), **BIOLOGY}
    weighted = fit_tables({"model": VPA, "indices": {"survey": {"weight": {2: 2, 6: 0}}}}, indices=table, **data)
    assert yaml.safe_load(stock_files(weighted.model.stock)["stock.yaml"])["indices"]["survey"]["weight"] == {2: 2}
    table = pd.concat([table.query("age < 6"), table.query("age == 2").assign(index="twin")])
    twice = fit_tables({"model": VPA}, indices=table, **data)
    assert weighted.converged
    assert [weighted.objective, *series(weighted, "ssb")] == pytest.approx([twice.objective, *series(twice, "ssb")])


def test_the_least_median_recovers_a_stock_by_age_with_a_third_of_its_index_spoiled(fit_tables):
    numbers, f, catch = true_stock()
    rng = np.random.default_rng(3)
    table = survey(numbers[:-1] * np.exp(-0.5 * (f + M)) * rng.lognormal(0, 0.02, f.shape))
    spoiled = rng.choice(len(table), len(table) // 3, replace=False)
    table.loc[spoiled, "value"] *= rng.uniform(2, 6, len(spoiled))
    data, truth = {"catch_at_age": by_age(catch), "indices": table, **BIOLOGY}, numbers[:-1] @ (WEIGHT * MATURITY)
    fit = fit_tables({"model": {**VPA, "index_likelihood": "least_median"}}, **data)
    assert fit.converged
    assert series(fit, "ssb") == pytest.approx(truth, rel=0.05)
    assert fit_tables({"model": VPA}, **data).estimate("ssb") != pytest.approx(truth[-1], rel=0.05)
    assert refit(fit, {}).value[0] <= fit.starts["objective"].min() + 1e-6
    result = describe_fit(fit)
    assert np.isnan([result.summary["aic"], *result["estimates"]["se"], *result["residuals"]["leverage"]]).all()
    with pytest.raises(InputError, match="needs slopes"):
        local_influence(fit)


def test_the_least_median_recovers_a_production_stock_whose_last_third_is_spoiled(fit_tables):
    years, biomass = np.arange(1990, 2020), [1000.0]
    harvest = 0.3 * np.sin(np.linspace(0.2, 4.5, 30)) ** 2
    for rate in harvest[:-1]:
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 1000) - rate))
    value = 0.01 * np.array(biomass) * np.random.default_rng(1).lognormal(0, 0.01, 30) * np.where(years >= 2010, 2, 1)
    model = {"type": "production", "timing": 0, "index_likelihood": "least_median"}
    fit = fit_tables(
        {"model": model, "parameters": {"P0": {"fixed": 1}}},
        catch=pd.DataFrame({"year": years, "catch": harvest * biomass}),
        indices=pd.DataFrame({"year": years, "cpue": value}),
    )
    assert [fit.estimate(x) for x in ("r", "K", "biomass")] == pytest.approx([0.4, 1000, biomass[-1]], rel=0.1)
    assert np.median(residual_table(fit)["residual"] ** 2) < np.median(np.log(value / biomass / 0.01) ** 2)


@pytest.mark.parametrize("model", ["production", "vpa", "separable"])
def test_an_index_power_near_0_gives_the_fit_and_objective_of_the_log(fit_of, model):
    near, log = fit_of(model, "model.index_power=1e-7"), fit_of(model)
    assert near.objective == pytest.approx(log.objective, abs=1e-4)
    assert near.values == pytest.approx(log.values, rel=1e-4, nan_ok=True)


def test_an_index_power_of_1_is_the_normal_density_of_the_index_itself(fit_of):
    fit = fit_of("production", "model.index_power=1", "model.priors=false")
    table, sd = residual_table(fit), fit.estimate("sd_index")
    observed, fitted = table["observed"], table["fitted"]
    assert fit.objective == pytest.approx(-(stats.norm(fitted, sd).logpdf(observed) + np.log(observed)).sum())
    assert list(table["upper"]) == pytest.approx(list(fitted + stats.norm.ppf(0.975) * sd))


def test_sampled_catches_add_the_variance_of_their_share(fit_of):
    fit = fit_of("separable", *SAMPLED)
    table = residual_table(fit)
    catches = table[table["series"] == "catch"]
    h = catches["observed"] / catches.groupby("year")["observed"].transform("sum")
    sd = np.sqrt(fit.estimate("sd_catch") ** 2 + (1 - h) / (400 * h)).reindex(table.index)
    density = stats.norm(0, sd.fillna(fit.estimate("sd_index"))).logpdf(np.log(table["observed"] / table["fitted"]))
    assert fit.objective == pytest.approx(-density.sum())


def test_the_slope_in_a_sampled_catch_equals_fits_to_edited_tables(fit_of):
    fit = fit_of("separable", *SAMPLED)
    stock, step = fit.model.stock, 1e-3
    direction = np.random.default_rng(1).normal(size=stock.at_age.catch.shape)

    def ssb(h):
        at_age = replace(stock.at_age, catch=stock.at_age.catch * (1 + h * direction))
        return fit_model(type(fit.model)(replace(stock, at_age=at_age))).estimate("ssb")

    slope = local_influence(fit, "catch", ["ssb"])["slopes"]["slope"] @ direction.ravel()
    assert (ssb(step) - ssb(-step)) / (2 * step) == pytest.approx(slope, rel=1e-3)
