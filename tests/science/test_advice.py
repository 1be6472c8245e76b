"""The advice of fitted stocks: the fractile rule by hand, the cap, the caveats, and slopes against refits."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from spa_cli.analyses.advice.advise import advise, adviser_for
from spa_cli.analyses.advice.caveats import failed_checks
from spa_cli.analyses.advice.question import pose
from spa_cli.analyses.checks import check, check_table
from spa_cli.analyses.deletion import deletion
from spa_cli.analyses.fit import fit_model
from spa_cli.analyses.influence import local_influence
from spa_cli.analyses.result import Result
from spa_cli.analyses.search import search
from spa_cli.errors import InputError
from spa_cli.models.by_age.past import ForecastByAge
from spa_cli.output.accounts import About, account_of
from spa_cli.stock.config.advice import AdviseOptions, ReferencePoints

MEDIAN = {"catch": 0.5}
Z35 = -0.385320466
STEP = 5e-4


def question(fit, points=None, **options):
    return replace(pose(fit.model, AdviseOptions(**options)), given=ReferencePoints(**points or {}))


def adviser(fit, points=None, **options):
    return adviser_for(fit, question(fit, points, **options))


def advised(fit, points=None, rho=None, **options):
    table = pd.DataFrame({"quantity": [fit.model.size_name], "rho": [rho]})
    retro = None if rho is None else Result({"rho": table}, {"peels": 5, "failed_peels": []})
    return advise(fit, question(fit, points, **options), check_table([check("converged", True, 0, "")]), retro)


def words(result, folder="advise"):
    return " ".join(x for x in account_of(result, About(folder, "", units={"catch": "t"})) if isinstance(x, str))


def error_of_log(fit, function):
    g = fit.local.linearise(lambda *at: np.log(function(*at))[None])
    return np.sqrt(fit.local.variance(g)[0])


@pytest.fixture(scope="module")
def ling(fit_of):
    """The fit, its B / Bmsy in 2017, and the catch at Hmsy then."""
    fit = fit_of("pink-ling")
    return fit, fit.estimate("B_Bmsy[2017]"), fit.estimate("biomass[2017]") * fit.estimate("Hmsy")


def test_the_ramp_and_the_limit(ling):
    fit, b, catch = ling
    for options, share in [
        ({}, 1),
        ({"trigger": 2 * b}, 1 / 2),
        ({"trigger": 2 * b, "ramp_from": b / 2}, 1 / 3),
        ({"trigger": 2 * b, "ramp_from": 1.5 * b}, 0),
        ({"trigger": 2 * b, "limit": 0.999 * b}, 1 / 2),
        ({"trigger": 2 * b, "limit": 1.001 * b}, 0),
    ]:
        assert adviser(fit, fractiles=MEDIAN, **options).catch == pytest.approx(share * catch)


def test_each_fractile_moves_the_advice_by_its_own_error(ling):
    fit, b, catch = ling
    s_catch, s_b, s_f = (
        error_of_log(fit, lambda *at, names=names: fit.function(names)(*at).prod(axis=0))
        for names in (["biomass[2017]", "Hmsy"], ["B_Bmsy[2017]"], ["Hmsy"])
    )
    usual = adviser(fit)
    assert [usual.catch, usual.ruling.median_catch] == pytest.approx([catch * np.exp(Z35 * s_catch), catch])
    assert adviser(fit, fractiles={**MEDIAN, "f": 0.35}).catch == pytest.approx(catch * np.exp(Z35 * s_f))
    low, lowered = {**MEDIAN, "biomass": 0.1}, np.exp(NormalDist().inv_cdf(0.1) * s_b)
    assert adviser(fit, fractiles=low, trigger=2 * b).catch == pytest.approx(catch * lowered / 2)
    assert adviser(fit, fractiles=low, trigger=2 * b, limit=b * lowered * 1.001).catch == 0


def test_given_points_take_the_place_of_estimates_and_have_no_error(ling):
    fit, size = ling[0], ling[0].estimate("biomass[2017]")
    s = error_of_log(fit, lambda *at: fit.function(["biomass[2017]"])(*at)[0])
    found = adviser(fit, {"Fmsy": 0.1, "MSY_Btrigger": 4 * size}, fractiles={"f": 0.1, "biomass": 0.35})
    assert found.catch == pytest.approx(0.1 * size / 4 * np.exp(2 * Z35 * s))
    share = fit.estimate("depletion[2017]")
    assert adviser(fit, {"Blim": f"{share * 1.001} unfished"}).catch == 0
    assert adviser(fit, {"Blim": f"{share * 0.999} unfished"}).catch > 0


def test_the_interim_year_of_a_production_model(ling):
    fit = ling[0]
    r, k, size, last = map(fit.estimate, ("r", "K", "biomass[2017]", "harvest_rate"))
    for options, taken in [
        ({"interim_catch": 500}, 500),
        ({"interim_f": 0.2}, 0.2 * size),
        ({"year": 2018}, last * size),
    ]:
        result = advised(fit, fractiles=MEDIAN, **options)
        assert result.summary["advice_year"] == 2018
        assert result.summary["advised_catch"] == pytest.approx(r / 2 * (size + r * size * (1 - size / k) - taken))


def test_process_error_in_the_interim_stays_at_its_mean_and_adds_its_variance(fit_of):
    fit = fit_of("redfish")
    names = ["r", "K", "ar_process", "biomass[2018]", "process_error"]

    def catch(*at):
        r, k, ar, size, error = fit.function(names)(*at)
        return r / 2 * size * (1 + r * (1 - size / k) - 0.1) * np.exp(ar * error)

    s = np.hypot(error_of_log(fit, catch), fit.estimate("sd_process"))
    expected = catch(fit.theta, fit.states, fit.inputs)[0] * np.exp(Z35 * s)
    assert adviser(fit, interim_f=0.1).catch == pytest.approx(expected)


@pytest.mark.parametrize("name", ["pink-ling", "vpa"])
def test_the_cap_holds_only_at_or_above_the_trigger(fit_of, name):
    fit = fit_of(name)
    above, below = ({"Blim": 1e-6, "MSY_Btrigger": level} for level in (1e-3, "10 Bmsy"))
    rule, ramped = adviser(fit, above).catch, adviser(fit, below).catch
    for previous, catch in [(rule / 2, 0.6 * rule), (2 * rule, 1.4 * rule), (1.1 * rule, rule)]:
        result = advised(fit, above, previous_advice=previous, max_change=[-30, 20])
        row = result["options"].set_index("basis").loc[result.summary["basis"]]
        assert [result.summary["advised_catch"], row["catch"]] == pytest.approx([catch, catch])
        assert row["advice_change"] == pytest.approx(100 * (catch / previous - 1))
        assert result["drivers"].empty == (catch != rule) == ("cap on its change" in words(result))
    assert adviser(fit, below, previous_advice=2 * rule, max_change=[-30, 20]).catch == ramped < rule


def test_the_options_of_every_model_hit_their_targets(each_fit):
    result = advised(each_fit, previous_advice=(previous := float(each_fit.model.stock.catch[-1])), f=[0.05])
    rows, points = result["options"].set_index("basis"), result["basis"].set_index("quantity")["value"]
    assert rows.loc["MSY approach", "catch"] == pytest.approx(result.summary["advised_catch"])
    assert rows.loc[["Fmsy", "F = 0", "f 0.05"], "rate"].tolist() == [points["Fmsy"], 0, 0.05]
    assert rows.loc["SSB = MSY Btrigger", "size_next"] == pytest.approx(points["MSY_Btrigger"])
    again = advised(each_fit, f=[rows.loc["previous advice", "rate"]])["options"].iloc[-1]
    assert again["catch"] == pytest.approx(previous)
    assert again["size_change"] == pytest.approx(100 * (again["size_next"] / again["size"] - 1))


def test_rho_adjusts_the_biomass_and_is_told(ling):
    fit, _, catch = ling
    result = advised(fit, rho=0.25, fractiles=MEDIAN)
    assert result["options"].set_index("basis").loc["rho adjusted", "catch"] == pytest.approx(catch / 1.25)
    assert result.summary["advised_catch"] == pytest.approx(catch)
    assert f"it was {fit.estimate('biomass') / 1.25:.0f} in 2016" in words(result)
    applied = advised(fit, rho=0.25, fractiles=MEDIAN, rho_adjust=True).summary
    assert (applied["advised_catch"], applied["basis"]) == (pytest.approx(catch / 1.25), "rho adjusted")
    edge = np.expm1(1.645 * error_of_log(fit, lambda *at: fit.function(["biomass"])(*at)[0]))
    assert ["outside its 90%" in words(advised(fit, rho=edge * x)) for x in (0.99, 1.01)] == [False, True]
    assert "rho" not in words(advised(fit, rho=0.01))


def test_caveats_name_proxies_large_advice_and_serious_checks(fit_of, ling):
    by_age = advised(fit_of("vpa"))
    assert f"Fmsy {fit_of('vpa').estimate('F40'):.3g} (F40)" in words(by_age)
    assert "prox" not in words(advised(fit_of("vpa"), {"Fmsy": 0.2, "MSY_Btrigger": 1}))
    assert ["above every past" in words(advised(ling[0], {"Fmsy": x})) for x in (0.1, 0.5)] == [False, True]
    tests = [check(name, False, p, "") for name, p in [("runs[a]", 1e-4), ("runs[b]", 0.06), ("shapiro_wilk[c]", 1e-4)]]
    said = list(failed_checks(check_table([check("no_rival_optimum", False, 1, "A rival.")], tests)))
    assert [text[:23] for *_, text in said] == ["A rival.", "The residuals of a are "]


@pytest.mark.parametrize(
    ("name", "points", "options", "message"),
    [
        ("pink-ling", {}, {"interim_catch": 1e6}, "cannot yield"),
        ("vpa", {}, {"interim_catch": 1e12}, "cannot yield"),
        ("pink-ling", {}, {"interim_f": 1.5}, "at most 0.95"),
        ("pink-ling", {}, {"year": 2016}, "before the data end"),
        ("pink-ling", {}, {"year": 2017, "interim_catch": 1}, "no year lies between"),
        ("pink-ling", {}, {"interim_f": "mean"}, "only the models of the catch at age"),
        ("pink-ling", {}, {"limit": 0.6}, "below the trigger"),
        ("pink-ling", {}, {"peels": 0, "rho_adjust": True}, "needs a rho"),
        ("pink-ling", {}, {"max_change": [-20, 20]}, "previous_advice"),
        ("pink-ling", {"Blim": "0.5 unfished", "MSY_Btrigger": "0.5 Bmsy"}, {}, "must rise in the order"),
        ("vpa", {"Blim": 1e12, "MSY_Btrigger": "0.5 Bmsy"}, {}, "must rise in the order"),
        ("vpa", {}, {"trigger": 0.4}, "ignores it"),
        ("vpa", {}, {"recruitment": "1900-1950"}, "within the years"),
    ],
)
def test_what_cannot_be_advised_is_refused(fit_of, name, points, options, message):
    with pytest.raises(InputError, match=message):
        advised(fit_of(name), points, **options)


def test_advice_of_zero_has_no_percent_slopes_and_says_why(ling):
    fit, options = ling[0], {"trigger": 5, "limit": 4}
    result = local_influence(fit, "catch", ["advice"], adviser=adviser(fit, **options))
    assert result["slopes"]["percent_slope"].isna().all()
    assert "under the rule's limit" in words(result, "influence/catch")
    assert "The advice is 0, as" in words(advised(fit, **options))


def test_slopes_of_the_advice_equal_true_refits(each_fit):
    """On the ramp, with an interim catch, and with every fractile off the median, so that every term counts."""
    options = {"points": {"MSY_Btrigger": "5 Bmsy", "Blim": 1e-6}, "interim_catch": each_fit.model.stock.catch[-1]}
    if not isinstance(each_fit.model, ForecastByAge):
        options["fractiles"] = {"catch": 0.1, "biomass": 0.2, "f": 0.2}
    compare_with_refits(each_fit, **options)


@pytest.mark.parametrize("curve", ["beverton_holt", "ricker", "segmented"])
def test_slopes_of_the_advice_follow_a_stock_recruit_curve(fit_of, curve):
    compare_with_refits(fit_of("cape-cod"), points={"stock_recruit": curve})


def compare_with_refits(fit, **options):
    model = fit.model
    slopes, rng = adviser(fit, **options).slopes(model.schemes), np.random.default_rng(1)
    for scheme in model.schemes:
        length = np.linalg.norm(slopes[scheme])
        direction = slopes[scheme] / length + rng.normal(size=len(slopes[scheme])) / np.sqrt(len(slopes[scheme]))
        w = (1 + direction[:, None] * [STEP, -STEP]).reshape(*model.inputs[scheme].shape[:-1], 2)
        found = search(model, fit.theta, fit.states, {**fit.inputs, scheme: w}, hessian=fit.hessian, tolerance=1e-8)
        up, down = adviser(fit, **options).refitted(found, {scheme: w})
        assert (up - down) / (2 * STEP) == pytest.approx(slopes[scheme] @ direction, abs=2e-3 * length), scheme


@pytest.mark.parametrize("name", ["pink-ling", "vpa"])
def test_the_first_driver_and_a_deletion_equal_fits_to_edited_tables(fit_of, name):
    fit = fit_of(name)
    stock, result = fit.model.stock, advised(fit)

    def advice_from(indices):
        return adviser(fit_model(type(fit.model)(replace(stock, indices=indices.reset_index(drop=True))))).catch

    slopes = local_influence(fit, "catchability", ["advice"])["slopes"]["percent_slope"]
    row, drivers = slopes.abs().idxmax(), result["drivers"].query("scheme == 'catchability'")
    assert drivers["percent_slope"].tolist() == pytest.approx(slopes[slopes.abs().nlargest(20).index].tolist())
    raised = stock.indices.assign(value=stock.indices["value"] * np.where(stock.indices.index == row, 1.001, 1))
    change = 1e4 * (advice_from(raised) / result.summary["advised_catch"] - 1)
    assert change == pytest.approx(-slopes[row] / 10, rel=0.01)
    assert (
        f"a 10% higher value there {'raises' if change > 0 else 'lowers'} it by {abs(slopes[row]) / 10:.2g}%"
        in words(result)
    )
    without = deletion(fit, ["advice"])["changes"]["estimate"]
    assert without[28] == pytest.approx(advice_from(stock.indices.drop(28)), rel=1e-4)


def test_an_influence_curve_follows_the_slope_and_cooks_curvature(ling):
    fit = ling[0]
    result = local_influence(fit, "weight", ["MSY", "advice"], step=0.01)
    for target, rows in result["curve"].groupby("target"):
        own = result["slopes"][result["slopes"]["target"] == target]
        assert rows["step"].tolist() == pytest.approx(np.linspace(-0.01, 0.01, 9))
        slope = np.polyfit(rows["step"], rows["refit"], 1)[0]
        assert slope == pytest.approx(np.linalg.norm(own["slope"]), rel=0.01)
        pull = own["direction"].to_numpy() @ fit.curvature.cross["weight"]
        bend = np.polyfit(rows["step"], rows["likelihood_displacement"], 2)[0]
        assert bend == pytest.approx(pull @ fit.local.covariance @ pull, rel=0.02)
