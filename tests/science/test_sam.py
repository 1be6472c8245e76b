"""The sam model against a plain density, true refits, hand-worked forecasts and the R package's figures."""

from copy import deepcopy

import numpy as np
import plain_sam
import pytest
from plain_sam import CORRELATION, MATURITY, SPAWNING, TRUTH, WEIGHT, M, simulate, write
from scipy import stats

from spa_cli.analyses.fit import Fit, fit_model
from spa_cli.analyses.refit import refit, refitted_values
from spa_cli.analyses.replicates import simulate_data
from spa_cli.analyses.search import default_starts, search
from spa_cli.api import Assessment, InputError
from spa_cli.models import build_model, load_stock
from spa_cli.models.by_age.past import Plan
from spa_cli.models.parts.noise import Noise

TABLES = simulate()
ALL_AGES = [[2, 3, 4, 5]]


def model_of(path, *overrides):
    return build_model(load_stock(path, overrides))


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return write(tmp_path_factory.mktemp("sam"), TABLES)


@pytest.fixture(scope="module")
def fit(config):
    return fit_model(model_of(config))


@pytest.fixture(scope="module")
def stock(config):
    return Assessment(config)


def refitted(fit, path):
    """From the files, with only its start taken from the fit."""
    model = model_of(path)
    found = search(model, fit.theta, model.states_from(fit.model, fit.states), model.inputs, hessian=fit.hessian)
    assert found.converged[0]
    return Fit(model, found.theta, found.states, model.inputs, rough=True)


def changed(key, year, age, factor):
    tables = deepcopy(TABLES)
    if key == "indices":
        rows = tables[key]
        rows.loc[(rows["year"] == year) & (rows["age"] == age), "value"] *= factor
    else:
        tables[key].loc[year, age] *= factor
    return tables


@pytest.mark.parametrize(
    ("model", "survey", "eggs"),
    [
        ({"f_sd_groups": [2, [3, 4, 5]]}, {"correlation": "ar1", "weight": {3: 0.3}}, {"power": True}),
        (
            {"f_correlation": "compound", "recruitment": "ricker", "catch_error": {"precision": {"2000-2003": 4}}},
            {"correlation": "unstructured", "plus_group": True, "power": True},
            {"kind": "exploitable"},
        ),
        (
            {
                **{"f_correlation": "independent", "recruitment": "beverton_holt", "plus_group": False},
                "catch_error": {"correlation": "ar1", "link_groups": ALL_AGES, "variance": {"2000-2003": 4}},
            },
            {},
            {"kind": "biomass"},
        ),
        (
            {"recruitment": "constant", "recruitment_breaks": [2004], "catch_scaling": {"years": [[2005, 2006]]}},
            {"correlation": "ar1", "plus_group": True},
            {},
        ),
    ],
)
def test_the_joint_density_is_that_of_the_equations(tmp_path, model, survey, eggs):
    tables = simulate(9)
    tables["catch_at_age"].loc[2002, 3], tables["catch_at_age"].loc[2003] = 0, np.nan
    tables["indices"].loc[[4, 13], "value"] = np.nan
    sam, rng = model_of(write(tmp_path, tables, model, {"survey": survey, "eggs": eggs})), np.random.default_rng(1)
    theta, states = (x[:, :1] + rng.normal(0, 0.1, (len(x), 1)) for x in default_starts(sam, sam.inputs))
    p = dict(zip(sam.parameters.position, sam.parameters.rows(sam.parameters.natural(theta))[:, 0], strict=True))
    log_n, log_f = states[sam.places.log_n, 0], states[sam.places.log_f, 0]
    spare = -stats.norm.logpdf(states[sam.places.stand_ins]).sum()
    expected = plain_sam.density(p, tables, model, survey, eggs, log_n, log_f) + spare
    assert sam.objective.joint(theta, states, sam.inputs)[0] == pytest.approx(expected, rel=1e-10)

    direction = rng.normal(size=theta.shape)
    at = sam.objective.evaluate(theta + 1e-5 * direction * [0, 1, -1], states, sam.inputs)
    assert at.gradient[:, 0] @ direction[:, 0] == pytest.approx((at.value[1] - at.value[2]) / 2e-5, rel=1e-5)


@pytest.mark.parametrize(
    ("scheme", "key", "year", "sign"),
    [
        ("catch", "catch_at_age", 2014, 1),
        ("catchability", "indices", 2016, -1),
        ("mortality", "natural_mortality", 2016, 1),
    ],
)
def test_slopes_equal_refits_to_changed_files(stock, fit, tmp_path, scheme, key, year, sign):
    slopes = stock.influence(scheme=scheme, target=["ssb"])["slopes"]
    up, down = (refitted(fit, write(tmp_path, changed(key, year, 3, x**sign))).estimate("ssb") for x in (1.001, 0.999))
    assert slopes.query("year == @year and age == 3")["slope"].item() == pytest.approx((up - down) / 0.002, rel=1e-3)


def test_the_weight_slopes_of_a_correlated_age_add_up_to_its_weight_in_the_config(stock, fit, tmp_path):
    slopes = stock.influence(scheme="weight", target=["ssb"])["slopes"]
    paths = (write(tmp_path, TABLES, {}, {"survey": {"correlation": "ar1", "weight": {3: x}}}) for x in (1.001, 0.999))
    up, down = (refitted(fit, path).estimate("ssb") for path in paths)
    own = slopes[(slopes["index"] == "survey") & (slopes["age"] == 3)]
    assert own["slope"].sum() == pytest.approx((up - down) / 0.002, rel=1e-3)
    assert (slopes["index"] == "catch").sum() == TABLES["catch_at_age"].size


def test_the_slope_of_the_advice_equals_a_refit(stock, tmp_path):
    slopes = stock.influence(scheme="catchability", target=["advice"])["slopes"]
    up, down = (
        Assessment(write(tmp_path, changed("indices", 2016, 3, 1 / x))).advise(peels=0).summary["advised_catch"]
        for x in (1.001, 0.999)
    )
    assert slopes.query("year == 2016 and age == 3")["slope"].item() == pytest.approx((up - down) / 0.002, rel=2e-3)


@pytest.mark.parametrize("survey", [{"correlation": "ar1"}, {"correlation": "ar1", "link_groups": [[2, 3, 4]]}])
def test_a_deletion_equals_the_fit_with_that_cell_blank(tmp_path, survey):
    """The middle of a correlated block, whose neighbours then meet. With a link, the blank is a random effect."""
    fixed = {"parameters": {"link": {"fixed": 0.5}}} if "link_groups" in survey else {}
    fit = fit_model(model_of(write(tmp_path, TABLES, {}, {"survey": survey}, **fixed)))
    cells = fit.model.cells["weight"]
    deleted = (cells["index"] == "survey") & (cells["year"] == 2015) & (cells["age"] == 3)
    changes = fit.model.without(np.c_[deleted.to_numpy(dtype=bool, na_value=False), np.zeros(len(cells), dtype=bool)])
    found = refit(fit, changes)
    blank = refitted(fit, write(tmp_path, changed("indices", 2015, 3, np.nan), {}, {"survey": survey}, **fixed))
    assert found.value == pytest.approx([blank.objective, fit.objective], abs=1e-6)
    assert refitted_values(fit, found, changes)[:, 0] == pytest.approx(blank.values, rel=1e-4, nan_ok=True)


def test_a_leave_out_run_equals_the_fit_without_that_index(stock, config):
    result = stock.influence(scheme="deletion", by="index")
    without = Assessment(config, "indices.eggs.use=false").fit()["series"]
    assert list(result["cases"]["index"]) == ["survey", "eggs"]
    assert result["series"].query("index == 'eggs'")["estimate"].to_numpy() == pytest.approx(without["estimate"], 1e-4)


@pytest.mark.parametrize("ricker", [None, (2.5, 8e-4)])
def test_one_step_and_drawn_process_residuals_are_standard_normal(tmp_path, ricker):
    known = TRUTH | {"sd_f": 0.05, "q[survey:2]": 0.01, "q[survey:3]": 0.01, "correlation": CORRELATION}
    known |= {"rec_a": ricker[0], "rec_b": ricker[1]} if ricker else {}
    path = write(
        tmp_path,
        simulate(150, 1, ricker, f_sd=0.05),
        {"recruitment": "ricker"} if ricker else {},
        parameters={name: {"fixed": value} for name, value in known.items()},
    )
    fit = fit_model(model_of(path))
    rows = fit.model.observations.assign(e=fit.model.one_step(fit.theta, fit.states, fit.inputs)).query("year > 2001")
    survey = rows[rows["index"] == "survey"].pivot(index="year", columns="age", values="e")
    process = fit.model.tables(*fit.model.history(fit.theta, fit.states, fit.inputs))["process_residuals"]
    for residuals in (rows["e"], process["sampled"]):
        assert stats.kstest(residuals, "norm").pvalue > 0.01
        assert residuals.std() == pytest.approx(1, abs=0.07)
    assert abs(survey[2].corr(survey[3])) < 0.2
    assert abs(survey[2].autocorr()) < 0.2


def test_simulated_errors_have_the_fitted_sds_and_correlations(fit):
    model = fit.model
    drawn = simulate_data(fit, fit.theta, Noise(1, range(300)), "harvest")
    inputs = {**model.inputs, **drawn.inputs}
    errors = model.residuals(fit.theta, drawn.states, inputs)[0]
    young, old = (errors[model.observations["index"].eq("survey") & model.observations["age"].eq(a)] for a in (2, 4))
    assert young.std() == pytest.approx(fit.estimate("sd_index[survey:2]"), rel=0.04)
    assert np.corrcoef(young.ravel(), old.ravel())[0, 1] == pytest.approx(
        fit.estimate("correlation[survey:2]") ** 2, abs=0.04
    )
    steps = model.process.errors(*model.history(fit.theta, drawn.states, inputs))
    assert steps[:, :2].std(axis=(0, 2)) == pytest.approx([fit.estimate(f"sd_n[{a}]") for a in (2, 3)], rel=0.04)


def test_a_peel_drops_each_series_own_last_years(stock, fit):
    peeled = fit.model.peel(2)
    assert peeled.last_rows == {"survey": 2014, "eggs": 2012, "catch": 2013}
    years = stock.retro(peels=1, lag=1)["errors"].set_index("quantity")["year"]
    assert (years["ssb"], years["catch"]) == (2014, 2013)


def test_a_projection_without_errors_is_worked_by_hand(stock):
    at_age = stock.fit()["at_age"].pivot(index=["quantity", "year"], columns="age", values="estimate")
    numbers, fishing = (at_age.loc[(name, 2016)].to_numpy() for name in ("numbers", "fishing_mortality"))
    interim, later = (fishing * f / fishing[1:3].mean() for f in (0.5, 0.2))
    alive = numbers * np.exp(-interim - M)
    numbers = np.r_[at_age.loc["numbers"][2].iloc[-10:].mean(), alive[:2], alive[2:].sum()]
    series = stock.project(uncertainty="none", years=2, f=[0.2], interim_f=0.5)["series"]
    found = series[series["year"] == 2017].set_index("quantity")["q50"]
    assert found["ssb"] == pytest.approx((numbers * WEIGHT * MATURITY * np.exp(-SPAWNING * (later + M))).sum())
    assert found["catch"] == pytest.approx((numbers * WEIGHT * later / (later + M) * -np.expm1(-later - M)).sum())


def test_a_scenario_sets_the_median_and_the_draws_keep_their_spread(stock):
    series = stock.project(years=3, f=[0.3], catch=[100], draws=201)["series"].set_index(["scenario", "quantity"])
    for rows, aim in ((series.loc[[("f 0.3", "fbar")]], 0.3), (series.loc[[("catch 100", "catch")]], 100)):
        assert rows["q50"].to_numpy() == pytest.approx(aim, rel=1e-4)
        assert (rows["q95"] > 1.2 * rows["q05"]).all()


def test_future_process_errors_are_the_fitted_ones(fit):
    p, history = fit.model.history(fit.theta, np.repeat(fit.states, 4000, axis=1), fit.inputs)
    future = fit.model.population_under(p, history, np.random.default_rng(1), Plan())
    future.advance(future.rate_at(0.3))
    assert np.log(future.numbers[1]).std() == pytest.approx(fit.estimate("sd_n[3]"), rel=0.05)
    assert future.log_f.std(axis=1) == pytest.approx(fit.estimate("sd_f[2]"), rel=0.05)
    assert np.corrcoef(future.log_f)[0, 2] == pytest.approx(fit.estimate("f_correlation") ** 2, abs=0.05)
    assert np.unique(future.numbers[0]) == pytest.approx(np.sort(history.numbers[-10:, 0, 0]))


def test_a_first_year_with_unobserved_cohorts_is_refused(tmp_path):
    tables = deepcopy(TABLES)
    tables["catch_at_age"].loc[:2001, [4, 5]] = 0
    with pytest.raises(InputError, match=r"cohorts of age 4-5 in the first year, 2000.*first_year: 2002"):
        model_of(write(tmp_path, tables, {}, {"eggs": {"use": False}, "survey": {"ages": [2]}}))


def test_the_north_sea_cod_has_the_estimates_of_sam(reference, tmp_path):
    """Those of the R package stockassessment 0.12.0."""
    (tmp_path / "cod.yaml").write_text(
        f"data: {{lowestoft: '{reference / 'lowestoft/ns-cod-2015'}'}}\n"
        "model: {type: sam, fbar: [2, 4], f_groups: [1, 2, 3, 4, 5, 6], f_sd_groups: [1, [2, 3, 4, 5, 6]],\n"
        f"  catch_error: {{sd_groups: [1, 2, [3, 4, 5, 6]]}}, catch_scaling: {{years: {list(range(1993, 2006))}}}}}\n"
        "indices:\n"
        "  IBTS_Q1_gam: {q_groups: [1, 2, 3, 4, 5], sd_groups: [1, [2, 3, 4, 5]]}\n"
        "  IBTS_Q3_gam: {q_groups: [1, 2, 3, 4], sd_groups: [1, [2, 3, 4]]}\n"
    )
    fit = fit_model(model_of(tmp_path / "cod.yaml"))
    assert fit.objective == pytest.approx(145.5167, abs=1e-3)
    assert [fit.estimate("ssb[2015]"), fit.estimate("fbar")] == pytest.approx([147242.9, 0.3959184], rel=1e-4)

    # With an sd for each age, four of them run to 0. The objective is that of the same model in TMB.
    groupings = [f"model.{key}=[1,2,3,4,5,6]" for key in ("catch_error.sd_groups", "f_sd_groups", "n_sd_groups")]
    fit = fit_model(model_of(tmp_path / "cod.yaml", *groupings))
    assert (fit.problem, fit.held.sum(), fit.objective) == (None, 4, pytest.approx(134.9255, abs=1e-3))


def test_unstructured_correlations_that_are_singular_are_no_optimum(config):
    model = model_of(config, "indices.survey.correlation=unstructured")
    ((reason, lanes),) = model.no_stock({"correlation": np.array([[0.6, 0.6], [0.8, 0.7], [0.0, 0.0]])}).items()
    assert "survey" in reason
    assert lanes.tolist() == [True, False]
