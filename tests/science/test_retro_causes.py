"""What `retro --influence` says of each explanation, and the measures of deletion."""

import numpy as np
import pandas as pd
import pytest

from spa_cli.analyses.deletion import deletion
from spa_cli.analyses.peels import fit_peels
from spa_cli.analyses.retro import hides_errors, retrospective
from spa_cli.analyses.retro_influence import explain_pattern
from spa_cli.analyses.retro_question import pose
from spa_cli.engine.workers import LOCAL
from spa_cli.errors import InputError


@pytest.fixture(scope="module")
def cape_cod(fit_of):
    return fit_peels(fit_of("cape-cod"), 5, LOCAL)


def errors_of(series, lag=0):
    """Mohn's terms, from a table of trajectories."""
    wide = series.pivot(index="year", columns="peel", values="estimate")
    return np.array([wide.at[2016 - k - lag, k] / wide.at[2016 - k - lag, 0] - 1 for k in range(1, 6)])


@pytest.mark.parametrize("lag", [0, 2])
def test_rho_compares_the_year_that_the_lag_names(cape_cod, lag):
    result = retrospective(cape_cod, lag)
    errors = errors_of(result["series"].query("quantity == 'recruitment'"), lag)
    row = result["rho"].set_index("quantity").loc["recruitment"]
    assert (row["rho"], row["mean_abs_error"]) == pytest.approx((errors.mean(), np.abs(errors).mean()))
    youngest = result["at_age"].query("age == 1").rename(columns={"numbers": "estimate"})
    assert errors_of(youngest, lag) == pytest.approx(errors)


def test_the_slope_of_a_lagged_rho_equals_refits(cape_cod):
    model = cape_cod.fits[0].model
    up, down = (explain_pattern(cape_cod, pose(model, ["catch"], step=h, lag=1))["summary"] for h in (0.002, -0.002))
    assert (up["rho_after"][0] - down["rho_after"][0]) / 0.004 == pytest.approx(up["max_slope"][0], rel=1e-3)


def test_a_signed_series_has_no_rho(fit_of):
    rho = retrospective(fit_peels(fit_of("state_space"), 1, LOCAL))["rho"].set_index("quantity")["rho"]
    assert rho.index[rho.isna()].tolist() == ["process_error"]


def test_the_catch_direction_of_cape_cod_is_called_an_artefact(cape_cod):
    result = explain_pattern(cape_cod, pose(cape_cod.fits[0].model, ["catch"], step=-1.58))
    row, series = result["summary"].iloc[0], result["series"].query("scheme == 'catch'")
    assert row["oldest_age_share"] == pytest.approx(0.72, abs=0.005)
    assert any("72% of the direction lies at age 5" in note for note in result.notes)
    assert row["mean_abs_error_after"] == pytest.approx(np.abs(errors_of(series)).mean())
    assert row["last_estimate_after"] == series.query("peel == 0 and year == 2016")["estimate"].item()
    data, factor = cape_cod.fits[0].model.stock.at_age, result["slopes"]["factor"].to_numpy().reshape(32, 6)
    assert result["catch"]["after"].to_numpy() == pytest.approx((data.catch * data.catch_weight * factor).sum(axis=1))


@pytest.mark.parametrize(("scheme", "step", "words"), [("weight", -8, "masks"), ("mortality", -8.6, "err both ways")])
def test_an_explanation_that_only_hides_the_pattern_is_named(cape_cod, scheme, step, words):
    def notes(size):
        return " ".join(explain_pattern(cape_cod, pose(cape_cod.fits[0].model, [scheme], step=size)).notes)

    assert words in notes(step)
    assert words not in notes(step / 10)


def test_errors_hide_only_behind_a_usual_rho():
    cases = ([0.4, -0.4], [0.1, -0.1], [0.5, 0.3], [])
    assert [hides_errors(np.array(x)) for x in cases] == [True, False, False, False]


def test_a_block_of_years_and_ages_equals_a_fit_to_the_changed_table(cape_cod, fit_of, tmp_path):
    model = cape_cod.fits[0].model
    result = explain_pattern(cape_cod, pose(model, ["catch"], step=-0.5, block="2009-2016", ages="2-4"))
    cells = result["slopes"]
    (factor,) = set(cells.query("factor != 1")["factor"])
    assert ((cells["factor"] != 1) == (cells["year"].ge(2009) & cells["age"].between(2, 4))).all()
    table = pd.DataFrame(model.stock.at_age.catch.copy(), pd.Index(model.years, name="year"), model.ages)
    table.loc[2009:, 2:4] *= factor
    table.to_csv(tmp_path / "catch.csv")
    changed = fit_of("cape-cod", f"data.catch_at_age={tmp_path / 'catch.csv'}")
    assert result["summary"]["last_estimate_after"][0] == pytest.approx(changed.estimate("ssb"), rel=1e-5)


@pytest.mark.parametrize(
    ("stock", "options", "words"),
    [
        ("cape-cod", {"ages": "2-4"}, "Give --block"),
        ("cape-cod", {"block": "2009-2016", "ages": "2-9"}, "within 1-6"),
        ("pink-ling", {"block": "2009-2016", "ages": "2"}, "no input by age"),
    ],
)
def test_bad_ages(fit_of, stock, options, words):
    with pytest.raises(InputError, match=words):
        pose(fit_of(stock).model, **options)


def test_the_residual_measures_of_a_fit_that_is_a_mean(fit_of):
    """With only q free the fit is a mean of logs: each leverage is 1 / n, and the deleted sd has a closed form."""
    free = fit_of("pink-ling")
    fit = fit_of("pink-ling", *(f"parameters.{x}={{fixed: {free.estimate(x)}}}" for x in ("r", "K", "P0")))
    cases, n = deletion(fit, ["biomass"])["cases"], fit.model.n_index
    residual = (fit.inputs["log_observed"] - fit.model.predict(fit.theta, fit.states, fit.inputs).log_fitted)[:, 0]
    e = residual / np.array([np.delete(residual, i).std() for i in range(n)]) / np.sqrt(1 - 1 / n)
    assert cases["studentised"].to_numpy() == pytest.approx(e, rel=1e-4)
    assert cases["welsch_kuh_distance"].to_numpy() == pytest.approx(np.abs(e) / np.sqrt(n - 1), rel=1e-4)
    assert cases["modified_cooks_distance"].to_numpy() == pytest.approx(np.abs(e), rel=1e-4)


def test_the_two_sex_model_reports_its_exploitation_and_the_year_after(fit_of):
    fit = fit_of("age_structured")
    model = fit.model
    p, history = model.history(fit.theta, fit.states, fit.inputs)
    at_age = {name: x.values[..., 0] for name, x in model.at_age(p, history).items()}
    weight = model.biology[["weight_female", "weight_male"]].to_numpy()
    caught = at_age["numbers"] * np.exp(-p["M"][:, 0] / 2) * at_age["exploitation"] * weight
    assert caught.sum(axis=(1, 2)) == pytest.approx(model.stock.catch)
    ahead = model.population(p, history, None).size(np.zeros(1))[0]
    assert fit.estimate(f"ssb[{model.years[-1] + 1}]") == pytest.approx(ahead)
