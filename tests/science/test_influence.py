"""Slopes against true refits, for every scheme and model."""

from dataclasses import replace

import numpy as np
import pytest

from spa_cli.analyses.deletion import deletion
from spa_cli.analyses.fit import fit_model
from spa_cli.analyses.hindcast import hindcast
from spa_cli.analyses.influence import local_influence
from spa_cli.analyses.peels import fit_peels
from spa_cli.analyses.perturbations import smooth_basis
from spa_cli.analyses.residuals import residual_table
from spa_cli.analyses.retro_influence import explain_pattern
from spa_cli.analyses.retro_question import pose
from spa_cli.analyses.search import search
from spa_cli.analyses.step_search import ROUNDS, StepSearch
from spa_cli.engine.workers import LOCAL
from spa_cli.errors import InputError
from spa_cli.models.base import SCHEMES

STEP = 2e-4


def refit_stock(fit, **changes):
    return fit_model(type(fit.model)(replace(fit.model.stock, **changes)))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_slopes_equal_true_refits(each_fit, scheme):
    fit, model = each_fit, each_fit.model
    if scheme not in model.schemes:
        with pytest.raises(InputError, match="no natural mortality"):
            local_influence(fit, scheme)
        return
    table = local_influence(fit, scheme)["slopes"].query("target != 'advice'")  # that has tests of its own
    targets = list(table["target"].unique())
    slopes = table["slope"].to_numpy().reshape(len(targets), -1)
    direction = np.random.default_rng(1).normal(size=slopes.shape[1])
    w = (1 + direction[:, None] * [STEP, -STEP]).reshape(*model.inputs[scheme].shape[:-1], 2)
    inputs = {**fit.inputs, scheme: w}
    found = search(model, fit.theta, fit.states, inputs, tolerance=1e-8)
    up, down = fit.function(targets)(found.theta, found.states, inputs).T
    error = np.abs((up - down) / (2 * STEP) - slopes @ direction)
    assert (error <= 2e-3 * np.linalg.norm(slopes, axis=1) + 1e-7 * np.abs(up)).all()


def test_catch_and_catchability_slopes_equal_fits_to_edited_tables(each_fit):
    fit, stock, name = each_fit, each_fit.model.stock, each_fit.model.size_name

    def with_catch_times(factor):
        w = np.where(stock.years == stock.years[-4], factor, 1)
        at_age = stock.at_age and replace(stock.at_age, catch=stock.at_age.catch * w[:, None])
        return refit_stock(fit, catch=stock.catch * w, at_age=at_age).estimate(name)

    slope = local_influence(fit, "catch", [name], by="year")["slopes"]["slope"].iloc[-4]
    assert (with_catch_times(1 + STEP) - with_catch_times(1 - STEP)) / (2 * STEP) == pytest.approx(slope, rel=0.01)

    indices = stock.indices.copy()
    indices.loc[5, "value"] /= 1 + STEP
    edited = refit_stock(fit, indices=indices)
    slope = local_influence(fit, "catchability", [name])["slopes"]["slope"][5]
    assert (edited.estimate(name) - fit.estimate(name)) / STEP == pytest.approx(slope, rel=0.03)
    before, after = residual_table(fit).iloc[5], residual_table(edited).iloc[5]
    assert np.log(before["fitted"] / after["fitted"]) / np.log1p(STEP) == pytest.approx(before["leverage"], rel=0.02)


def test_deletion_equals_a_fit_to_the_table_without_that_row(each_fit):
    fit, name = each_fit, each_fit.model.size_name
    result, without = (
        deletion(fit, [name]),
        refit_stock(fit, indices=fit.model.stock.indices.drop(7).reset_index(drop=True)),
    )
    assert result["changes"]["estimate"][7] == pytest.approx(without.estimate(name), rel=1e-4)
    if not fit.model.likelihood:
        assert result["cases"][["cooks_distance", "likelihood_distance"]].isna().all(axis=None)
        return
    case, shift, free = result["cases"].iloc[7], (without.theta - fit.theta)[~fit.held, 0], np.ix_(~fit.held, ~fit.held)
    covariance = fit.local.covariance[free]
    assert case["cooks_distance"] == pytest.approx(shift @ np.linalg.solve(covariance, shift) / len(shift), rel=0.01)
    assert case["covariance_ratio"] == pytest.approx(
        np.linalg.det(without.local.covariance[free] @ np.linalg.inv(covariance)), rel=0.01
    )
    assert case["likelihood_distance"] > 0


def test_deleting_a_whole_series_equals_not_using_it(fit_of):
    changes = deletion(fit_of("redfish"), ["Bmsy"], by="index")["changes"].set_index("index")
    assert changes.loc["3L_SPNH", "estimate"] == pytest.approx(
        fit_of("redfish", "indices.3L_SPNH.use=false").estimate("Bmsy"), rel=1e-4
    )


def test_a_step_that_makes_a_catch_negative_is_refused_with_one_that_would_do(fit_of):
    with pytest.raises(InputError, match="largest step") as error:
        local_influence(fit_of("vpa"), "catch", ["ssb"], step=-50)
    largest = float(str(error.value).split()[-1].rstrip("."))
    assert len(local_influence(fit_of("vpa"), "catch", ["ssb"], step=largest)["step"]) == 1
    with pytest.raises(InputError):
        local_influence(fit_of("vpa"), "catch", ["ssb"], step=largest * 1.01)


def test_a_peel_equals_a_fit_to_that_year_and_the_slope_of_rho_equals_refits(each_fit, fit_of):
    model, peels = each_fit.model, fit_peels(each_fit, 2, LOCAL)
    earlier = fit_of(model.settings.type, f"data.first_year={model.years[0]}", f"data.last_year={model.years[-3]}")
    assert peels.fits[2].values == pytest.approx(earlier.values, rel=1e-3, abs=1e-5, nan_ok=True)
    up, down = (explain_pattern(peels, pose(model, step=step))["summary"] for step in (0.002, -0.002))
    assert list(up["scheme"]) == [*model.schemes, "combined"] * len(model.default_rho_quantities())
    assert list((up["rho_after"] - down["rho_after"]) / 0.004) == pytest.approx(list(up["max_slope"]), rel=0.01)


def test_a_smooth_perturbation_keeps_a_cubic_in_year_times_a_quadratic_in_age(fit_of):
    model = fit_of("vpa").model
    basis, (year, age) = smooth_basis(model, "catch"), model.cells["catch"][["year", "age"]].to_numpy(float).T
    smooth, rough = (year - year.mean()) ** 3 * age**2, (-1.0) ** year
    assert basis @ (basis.T @ smooth) == pytest.approx(smooth, abs=1e-6)
    assert np.linalg.norm(basis.T @ rough) < 0.5 * np.linalg.norm(rough)


@pytest.mark.parametrize(
    ("rho", "best", "outcome"),
    [
        (lambda h: 1.5 * np.exp(-h) - 0.5, np.log(3), "removed"),
        (lambda h: 1 / (1 + h), 5, "limit"),
        (lambda h: 0.5 + 0.5 * (h - 1) ** 2, 1, "nearest"),
        (lambda h: 1 - h / 4 if h < 2 else np.nan, 2, "refit_failed"),
    ],
)
def test_the_step_search_ends_at_the_root_the_limit_or_the_nearest_point(rho, best, outcome):
    steps = StepSearch(1.0, 0.7, 5.0)
    for _ in range(ROUNDS):
        steps.tried |= {size: rho(size) for size in steps.next_sizes()}
    assert (steps.best, steps.outcome()) == (pytest.approx(best, rel=0.05), outcome)


def test_hindcast_predicts_from_the_peel_under_the_real_catch(fit_of):
    fit = fit_of("hake-production")
    result, e = hindcast(fit_peels(fit, 3, LOCAL)), fit_of("hake-production", "data.last_year=1987").estimate
    start = e("biomass[1988]")
    end = start + e("r") * start * (1 - start / e("K")) - fit.model.stock.catch[-1]
    table, index = result["predictions"], fit.model.stock.indices["value"].to_numpy()
    assert table["predicted"][0] == pytest.approx(e("q[CPUE]") * (start + end) / 2, rel=1e-6)
    naive = np.abs(np.diff(np.log(index[-4:]))).mean()
    assert result["mase"]["mase"][0] == pytest.approx(np.abs(np.log(table["predicted"] / index[:-4:-1])).mean() / naive)
