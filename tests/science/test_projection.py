"""Projections under an interim year, given points, a stock-recruit curve and a level of risk."""

import numpy as np
import pytest

from spa_cli.analyses.draws import normal_draws
from spa_cli.analyses.project import project
from spa_cli.errors import InputError
from spa_cli.output.accounts import About, account_of
from spa_cli.stock.config.advice import ProjectOptions


def projected(fit, **options):
    return project(fit, ProjectOptions(**options))


def medians(result, quantity):
    return result["series"].query("quantity == @quantity")["q50"].to_numpy()


def chances(result, event):
    return result["risk"].query("event == @event")["probability"].to_numpy()


def test_every_model_takes_an_interim_year(each_fit):
    catch, options = float(each_fit.model.stock.catch[-1]), {"years": 3, "uncertainty": "none"}
    result = projected(each_fit, interim_catch=catch, yearly_catch=[[catch / 2, catch / 4]], **options)
    assert medians(result, "catch") == pytest.approx([catch, catch / 2, catch / 4])
    assert result.summary["advice_year"] == each_fit.model.years[-1] + 2
    name = next(x for x in ("harvest_rate", "fishing_mortality", "fbar") if x in each_fit.model.quantities.series)
    for wanted, rate in [("last", each_fit.estimate(name)), (0.07, 0.07)]:
        assert medians(projected(each_fit, interim_f=wanted, catch=[0], **options), name) == pytest.approx([rate, 0, 0])
    with pytest.raises(InputError, match="cannot yield"):
        projected(each_fit, interim_catch=1e6 * catch, **options)


def test_given_points_set_the_risks_and_the_rule(fit_of):
    size = fit_of("pink-ling").estimate("biomass[2017]")
    given = f"{{Fmsy: 0.05, Flim: 0.2, Blim: {0.9 * size}, MSY_Btrigger: {2 * size}}}"
    fit, options = fit_of("pink-ling", f"reference_points={given}"), {"years": 2, "uncertainty": "none"}
    result = projected(fit, harvest_rate=[0.04, 0.06, 0.3], **options)
    assert chances(result, "H_above_Hmsy").tolist() == [0, 0, 1, 1, 1, 1]
    assert chances(result, "F_above_Flim").tolist() == [0, 0, 0, 0, 1, 1]
    assert chances(result, "B_below_Blim").tolist() == [0, 0, 0, 0, 0, 0, 0, 1, 1]
    assert result.summary["advised_catch"] == pytest.approx(0.05 / 2 * size)
    assert projected(fit, **options)["scenarios"]["text"].iloc[-1] == "harvest_rate 0.05 (Fmsy)"


def test_the_released_rule_and_its_percentile(fit_of):
    fit = fit_of("pink-ling")
    theta, states = normal_draws(fit, np.random.default_rng([1, 0]), 400, [])
    kept = fit.model.is_feasible(theta, states, fit.inputs)
    rate, size, status = fit.function(["Hmsy", "biomass[2017]", "B_Bmsy[2017]"])(theta, states, fit.inputs)[:, kept]
    catch = rate * size * np.minimum(1, status / 0.5) * (status >= 0.3)
    assert projected(fit, years=1, draws=400).summary["advised_catch"] == pytest.approx(np.percentile(catch, 35))
    low = projected(fit, harvest_rate=[0], rule="ices", interim_f=0.95, years=2, uncertainty="none")
    assert 0 < medians(low, "B_Bmsy")[-2] < 0.3
    assert low.summary["advised_catch"] == 0


@pytest.mark.parametrize(("model", "curve"), [("cape-cod", "beverton_holt"), ("cape-cod", "ricker")])
def test_a_long_projection_at_the_estimated_fmsy_settles_at_bmsy(fit_of, model, curve):
    fit = fit_of(model, f"reference_points.stock_recruit={curve}")
    points = projected(fit, years=1, uncertainty="none")["points"].set_index("quantity")["value"]
    result = projected(fit, f=[points["Fmsy"]], years=120, uncertainty="none")
    assert [medians(result, "ssb")[-1], medians(result, "catch")[-1]] == pytest.approx(
        points[["Bmsy", "MSY"]], rel=1e-5
    )


@pytest.mark.parametrize("name", ["pink-ling", "state_space", "vpa"])
def test_a_projection_at_the_catch_for_a_risk_has_that_risk(fit_of, name):
    fit, options = fit_of(name), {"years": 6, "draws": 200}
    result = projected(fit, risk=0.1, **options)
    catch = result.summary["risk_catch"]
    risks = [chances(projected(fit, catch=[x], **options), "B_below_0.3_Bmsy").max() for x in (catch, catch * 1.0001)]
    assert 0.09 < risks[0] <= 0.1 < risks[1]
    said = " ".join(
        x for x in account_of(result, About("project", "", size_name=fit.model.size_name)) if isinstance(x, str)
    )
    assert "No Blim is given" in said
    assert "Advised" not in said


def test_no_catch_is_safe_for_a_stock_that_is_already_under_blim(fit_of):
    result = projected(fit_of("pink-ling", "reference_points.Blim=0.99 unfished"), risk=0.1, draws=50)
    assert np.isnan(result.summary["risk_catch"])
    assert "even without one" in result.summary["no_risk_catch"]


def test_a_predicted_index_is_q_times_the_biomass(fit_of):
    fit = fit_of("pink-ling")
    result = projected(fit, catch=[100], years=3, uncertainty="none")
    assert result["indices"]["q50"].to_numpy() == pytest.approx(
        fit.estimate("q[CPUE]") * medians(result, "biomass")[:3]
    )


def test_an_unfished_redfish_is_not_at_risk(fit_of):
    assert chances(projected(fit_of("redfish"), catch=[0]), "B_below_0.3_Bmsy").max() < 0.03


def test_normal_draws_are_cut_off_at_a_bound_and_never_pile_up_there(fit_of):
    r = fit_of("pink-ling").estimate("r")
    fit, notes = fit_of("pink-ling", f"parameters.r.bounds=[0.01, {1.05 * r}]"), []
    drawn = fit.function(["r"])(*normal_draws(fit, np.random.default_rng(1), 300, notes), fit.inputs)[0]
    assert len(set(drawn)) == 300
    assert drawn.max() < 1.05 * r
    assert "r in" in notes[0]
