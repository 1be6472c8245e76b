"""The spict model against SPiCT 1.3.9's figures, true refits, and its own invariances."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from spa_cli.analyses import residuals
from spa_cli.analyses.estimates import describe_fit
from spa_cli.analyses.fit import Fit, fit_model
from spa_cli.analyses.peels import fit_peels
from spa_cli.analyses.retro import retrospective
from spa_cli.analyses.search import default_starts, search
from spa_cli.engine.workers import LOCAL
from spa_cli.errors import InputError
from spa_cli.models import build_model, load_stock
from spa_cli.models.parts.fractile_rule import FractileRule
from spa_cli.models.parts.noise import Noise
from spa_cli.models.surplus.spict.checks import ICES_LIST
from spa_cli.models.surplus.spict.grid import nearest_step
from spa_cli.models.surplus.spict.history import History
from spa_cli.stock.config.advice import Level

HAKE = Path(__file__).parents[2] / "configs/hake-spict.yaml"
STEP = 3e-4


def lognormal(median, log_sd):
    return {"prior": {"dist": "lognormal", "median": median, "log_sd": log_sd}}


def rule(year, catch=None, rate=None, fractiles=(0.35, 0.5, 0.5), trigger=0.5, limit=0.3, **more):
    levels = Level(trigger, "Bmsy"), Level(limit, "Bmsy")
    return replace(FractileRule(year, catch, rate, *stats.norm.ppf(fractiles), None, *levels, 0.0), **more)


def made_up(folder, n=2.0):
    """Catches for 2001-2020, an index in spring, and one in autumn that runs a year longer. m is 100 and K 1000."""
    rng, steps, years = np.random.default_rng(4), 4, np.arange(2001, 2022)
    fmsy = 0.1 * n ** (1 / (n - 1))
    f = fmsy * np.interp(np.arange(21 * steps), [0, 36, 60, 84], [0.3, 2.2, 0.4, 0.9])
    f *= np.exp(np.cumsum(rng.normal(0, 0.06, len(f))))
    biomass = [800.0]
    for rate in f[:-1]:
        growth = fmsy * n / (n - 1) * (1 - (biomass[-1] / 1000) ** (n - 1))
        biomass.append(biomass[-1] * np.exp((growth - rate - 0.08**2 / 2) / steps + rng.normal(0, 0.04)))
    biomass = np.reshape(biomass, (21, steps))
    catch = (biomass * f.reshape(21, steps)).mean(axis=1) * rng.lognormal(0, 0.05, 21)
    pd.DataFrame({"year": years, "catch": catch})[:20].to_csv(folder / "catch.csv", index=False)
    seen = biomass * rng.lognormal(0, 0.1, biomass.shape) / 100
    table = pd.DataFrame({"year": years, "spring": np.r_[seen[:20, 1], np.nan], "autumn": seen[:, 3]})
    table.to_csv(folder / "indices.csv", index=False)
    config = {
        "data": {"catch": "catch.csv", "indices": "indices.csv"},
        "model": {"type": "spict", "steps_per_year": steps},
        "indices": {"spring": {"timing": 0.25}, "autumn": {"timing": 0.8}},
        "parameters": {"n": lognormal(n, 0.3), "P0": lognormal(0.8, 0.2), "sd_process": lognormal(0.08, 0.5)},
    }
    (folder / "stock.yaml").write_text(yaml.safe_dump(config))
    return folder / "stock.yaml"


@pytest.fixture
def config(tmp_path):
    return made_up(tmp_path)


@pytest.fixture(scope="module", params=[0.6, 2.0])
def small(request, tmp_path_factory):
    fit = fit_model(build_model(load_stock(made_up(tmp_path_factory.mktemp("spict"), request.param))))
    assert fit.converged
    assert (fit.estimate("n") < 1) == (request.param < 1)
    return fit


@pytest.fixture(scope="module")
def hake():
    return fit_model(build_model(load_stock(HAKE)))


@pytest.fixture(scope="module")
def hake_tables(hake):
    results = {"fit": describe_fit(hake), "retro": retrospective(fit_peels(hake, 5, LOCAL))}
    return {f"{folder}/{name}": table for folder, x in results.items() for name, table in x.tables.items()}


def test_the_hake_gives_spicts_figures(hake, hake_tables):
    assert hake.objective == pytest.approx(4.456524, abs=1e-5)
    found = hake_tables["fit/estimates"].set_index("quantity").loc[["K", "n", "MSY", "Bmsy", "Fmsy"]]
    assert found["estimate"].tolist() == pytest.approx([2654.797, 2.887308, 265.1297, 1509.656, 0.1756244], rel=1e-4)
    assert found["se"].tolist() == pytest.approx([653.9155, 0.8682068, 19.82349, 472.7613, 0.05698724], rel=1e-3)
    assert [hake.estimate("B_Bmsy[1989]"), hake.estimate("F_Fmsy")] == pytest.approx([1.224635, 0.6477403], rel=1e-4)
    rho = hake_tables["retro/rho"].set_index("quantity")["rho"]
    assert [rho["B_Bmsy"], rho["F_Fmsy"]] == pytest.approx([-0.02583209, -0.02185491], abs=1e-4)
    advice = [hake.model.advice(hake.local, rule(year)).catch for year in (1989, 1990)]
    assert advice == pytest.approx([278.7639, 268.7808], rel=1e-4)
    assert hake.model.summary() == {"default_priors": ["n", "alpha[CPUE]", "beta"]}


@pytest.mark.parametrize(("name", "value", "objective"), [("sd_f", 2, 24.70118), ("sd_process", 0.001, 7.316723)])
def test_an_extreme_sd_reaches_the_optimum_that_tmb_finds(name, value, objective):
    model = build_model(load_stock(HAKE, ["model.timing=0.5", f"parameters.{name}.fixed={value}"]))
    found = search(model, *(x[:, :1] for x in default_starts(model, model.inputs)), model.inputs)
    assert found.converged[0]
    assert found.value[0] == pytest.approx(objective, abs=1e-5)


def test_a_mixture_on_a_collapsed_stock_gives_spicts_figures(reference, fit_tables):
    settings = {
        "model": {"type": "spict", "catch_likelihood": "mixture"},
        "indices": {"survey": {"timing": 0.83, "likelihood": "mixture"}, "CPUE": {"use": False}},
        "parameters": {"r": lognormal(0.2, 0.2), "P0": lognormal(0.5, 0.5)}
        | {name: {"fixed": x} for name, x in (("n", 2), ("outlier_share", 0.1), ("outlier_scale", 2))},
    }
    folder = reference / "production/nephrops-26-27"
    fit = fit_tables(settings, **{name: str(folder / f"{name}.csv") for name in ("catch", "indices")})
    assert fit.objective == pytest.approx(76.6517, abs=1e-4)
    advice = [fit.model.advice(fit.local, rule(2021, limit=limit)).catch for limit in (0.3, 0)]
    assert advice == pytest.approx([0, 3.08532], rel=1e-4)


@pytest.mark.parametrize("scheme", ["weight", "catch", "catchability"])
def test_slopes_equal_true_refits(small, scheme):
    """Also those of the advice, on the ramp and with every fractile at work, under each kind of interim."""
    model, targets = small.model, small.function(["r", "K", "MSY", "Bmsy", "Fmsy", "B_Bmsy", "F_Fmsy"])
    direction = np.random.default_rng(1).normal(size=model.inputs[scheme].shape)
    refits = []
    for step in (STEP, -STEP):
        inputs = {**small.inputs, scheme: 1 + step * direction}
        found = search(model, small.theta, small.states, inputs, hessian=small.hessian, tolerance=1e-8)
        refits.append(Fit(model, found.theta, found.states, inputs))
    up, down = (targets(x.theta, x.states, x.inputs) for x in refits)
    assert small.local.slopes(targets, [scheme])[scheme] @ direction == pytest.approx((up - down) / (2 * STEP), 2e-3)

    interim = {"weight": {}, "catch": {"catch": 90, "divisor": 1.1}, "catchability": {"rate": 0.2}}[scheme]
    cautious = rule(2022, fractiles=(0.35, 0.3, 0.25), trigger=3, **interim)
    advice, up, down = (model.advice(x.local, cautious) for x in (small, *refits))
    assert 0 < advice.ramp < 1
    slope = advice.slopes([scheme])[scheme] @ direction[:, 0]
    assert slope == pytest.approx((up.catch - down.catch) / (2 * STEP), rel=2e-3)


def test_the_median_advice_is_the_catch_of_the_projected_stock_at_fmsy(small):
    model = small.model
    assert model.first_advice_year() == 2022
    advice = model.advice(small.local, rule(2023, rate=0.15, trigger=0.01, limit=0))
    assert np.mean([step.rate for step in advice.interim]) == pytest.approx(0.15)
    assert advice.stock().catch(np.array([small.estimate("Fmsy")])) == pytest.approx([advice.median_catch])
    closed = model.advice(small.local, rule(2022, catch=0))
    assert (closed.interim[0].rate, closed.interim[0].catch) == (0, 0)
    with pytest.raises(InputError, match="interim_catch: 90000 is so far"):
        model.advice(small.local, rule(2022, catch=90_000))


def test_the_adjustment_for_rho_divides_the_biomass_alone(hake):
    plain, adjusted = (hake.model.advice(hake.local, rule(1990, divisor=x)).interim[0] for x in (1, 1.25))
    assert (adjusted.size, adjusted.rate) == pytest.approx((plain.size / 1.25, plain.rate))
    assert plain.size == pytest.approx(hake.estimate("biomass[1989]"))


def test_one_step_residuals_agree_with_states_solved_from_earlier_data_alone(hake, monkeypatch):
    own = hake.model.one_step(hake.theta, hake.states, hake.inputs)
    monkeypatch.setattr(hake.model, "one_step", lambda *_: None)
    solved = residuals.one_step(hake, residuals.linearise_fitted(hake))
    assert np.flatnonzero(np.isnan(own)).tolist() == [0, 24]
    assert np.nanmax(np.abs(own - solved)) < 0.2
    assert np.nanmean(np.abs(own - solved)) < 0.03


def test_one_step_residuals_of_a_mixture_are_standard_normal_at_the_truth(config):
    values = {"m": 100, "K": 1000, "n": 2, "sd_process": 0.08, "sd_f": 0.1, "sd_catch": 0.05, "sd_index": 0.1}
    values |= {"q": 0.01, "outlier_share": 0.2, "outlier_scale": 8}
    model = build_model(load_stock(config, ["indices.spring.likelihood=mixture", "indices.autumn.likelihood=mixture"]))
    theta, noise = model.parameters.working({k: np.array([x]) for k, x in values.items()}), Noise(1, range(20))
    p, level = model.parameters.natural(theta), np.ones((model.grid.size, 1))
    states = model.draw_history(p, History(np.log(800 * level), np.log(0.1 * level)), noise, "harvest")[0]
    truth = model.predict(theta, states, model.inputs)
    observed = truth.log_fitted + truth.sd * model.draw_errors(p, noise)
    inputs = [{**model.inputs, "log_observed": observed[:, [k]]} for k in range(20)]
    found = np.array([model.one_step(theta, states[:, [k]], w)[: model.n_index] for k, w in enumerate(inputs)])
    assert stats.kstest(found[np.isfinite(found)], "norm").pvalue > 0.05
    assert np.nanmax(np.abs(found)) < 4


def test_the_unit_of_catch_changes_only_what_scales_with_it(small):
    stock = small.model.stock
    other = fit_model(build_model(replace(stock, catch=stock.catch * 1e6)))
    assert other.objective == pytest.approx(small.objective, abs=1e-6)
    assert other.estimate("MSY") == pytest.approx(1e6 * small.estimate("MSY"), rel=1e-4)


def test_an_index_meets_the_nearest_node_and_the_earlier_in_a_tie():
    assert nearest_step(2000 + np.array([0.124, 0.125, 0.126, 0.875, 0.9]), 4).tolist() == [
        8000,
        8000,
        8001,
        8003,
        8004,
    ]


def test_a_leading_survey_between_two_nodes_loses_two_points_in_the_first_peel(config):
    def last_years(stock):
        return [stock.years[-1], *stock.indices.groupby("index")["year"].max()[["spring", "autumn"]]]

    model = build_model(load_stock(config))
    assert [last_years(model.peel(k)) for k in range(3)] == [[2020, 2020, 2021], [2020, 2020, 2019], [2019, 2019, 2018]]
    on_a_node = build_model(load_stock(config, ["indices.autumn.timing=0.75"]))
    assert last_years(on_a_node.peel(1)) == [2020, 2020, 2020]


def test_last_year_cuts_a_wide_table_as_a_peel_does_and_keeps_its_lead(config):
    cut = load_stock(config, ["indices.autumn.timing=0.75", "data.last_year=2015"])
    assert [cut.years[-1], *cut.indices.groupby("index")["year"].max()[["spring", "autumn"]]] == [2015, 2016, 2016]


def test_relative_sds_are_taken_before_any_cut(config):
    table = pd.read_csv(config.parent / "indices.csv").melt("year", var_name="index").dropna()
    table.assign(log_sd=np.where(table["year"] < 2011, 0.1, 0.3)).to_csv(config.parent / "indices.csv", index=False)
    cut = load_stock(config, ["model.index_sd=relative", "data.last_year=2012"]).indices
    assert sorted(set(cut.loc[cut["index"] == "spring", "sd_factor"])) == pytest.approx([0.5, 1.5])


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("data.effort=effort.csv", "does not fit effort"),
        ("data.catch=quarters.csv", "does not fit seasonal catches.*'quarter'"),
        ("model.nseasons=4", "does not fit seasonal catches"),
        ("model.dteuler=0.25", "write steps_per_year"),
        ("parameters.logbkfrac.prior=none", "Write P0"),
        ("parameters.alpha.fixed=1", "takes only a prior"),
        ("model={steps_per_year: 128, spin_up: 200}", "would not fit in memory"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(config, setting, words, monkeypatch):
    monkeypatch.chdir(config.parent)
    catch = pd.read_csv("catch.csv")
    catch.rename(columns={"catch": "effort"}).to_csv("effort.csv", index=False)
    pd.concat([catch.assign(quarter=k) for k in (1, 2, 3, 4)]).to_csv("quarters.csv", index=False)
    with pytest.raises(InputError, match=words):
        build_model(load_stock(config, [setting]))
    summed = load_stock(config, ["data.catch={path: quarters.csv, where: {quarter: [1, 2, 3, 4]}}"])
    assert summed.catch == pytest.approx(4 * catch["catch"].to_numpy())


def test_the_ices_list_fails_the_lines_that_the_tables_break(hake_tables):
    def failing(tables):
        return {line.name for line in ICES_LIST.criteria if not line.judge(tables)[0]}

    optima = pd.DataFrame({"above_fit": [1e-7, 0.8], "count": [7, 2]})
    tables = {**hake_tables, "jitter/optima": optima[:1], "jitter/runs": pd.DataFrame({"start": range(10)})}
    assert failing(tables) == {"ljung_box"}
    series = tables["retro/series"]
    tables["retro/series"] = series.assign(estimate=series["estimate"] * np.where(series["peel"] == 3, 1.5, 1))
    tables["retro/rho"] = tables["retro/rho"].assign(rho=lambda x: np.where(x["quantity"] == "F_Fmsy", -0.21, 0))
    tables["jitter/optima"] = optima
    tables["fit/checks"] = tables["fit/checks"].query("check != 'interval_within_factor_10[B_Bmsy]'")
    assert failing(tables) == {
        "ljung_box",
        "peels_inside_intervals",
        "rho",
        "starts_agree",
        "interval_within_factor_10",
    }
