"""The shipped stocks against the same models in TMB, and against the programs of their own assessments."""

import numpy as np
import pytest

from spa_cli.analyses.checks import check_table, failures
from spa_cli.analyses.data_check import check_data
from spa_cli.analyses.deletion import deletion
from spa_cli.analyses.estimates import describe_fit, quantity_table
from spa_cli.analyses.influence import local_influence
from spa_cli.analyses.peels import fit_peels
from spa_cli.analyses.profile import profile
from spa_cli.analyses.residual_checks import residual_checks
from spa_cli.analyses.residuals import residual_table
from spa_cli.analyses.retro import retrospective
from spa_cli.analyses.retro_influence import explain_pattern
from spa_cli.analyses.retro_question import pose
from spa_cli.engine.workers import LOCAL

# The objective, and for some quantities the estimate and its standard error.
TMB = {
    "redfish": (
        162.1904,
        {"r": (0.2082879, 0.05317628), "K": (578.0603, 243.1934), "biomass[2017]": (685.77, 355.5976)},
    ),
    "hake": (-10.98856, {}),
    "hake-production": (-16.81521, {}),
    "yellowfin": (-7.934057, {}),
    "pink-ling": (-12.12879, {"r": (0.2423997, 0.05854714), "MSY": (313.514, 14.99708)}),
    "abalone": (-41.02452, {"K": (11311.39, 861.6783), "harvest_rate[2008]": (0.1941372, 0.02178574)}),
    "cape-cod": (915.4933, {"survivors[2]": (13193.62, 6656.462), "ssb[2016]": (3160.38, 539.5321)}),
    "cape-cod-separable": (1076.558, {"sd_catch": (0.8780881, 0.05750185), "fbar[2016]": (0.1472113, 0.0649221)}),
    "perch": (-2436.85, {"R0": (5531.864, 750.8802), "ssb[2012]": (10148.64, 3150.761)}),
}


@pytest.mark.parametrize("stock", TMB)
def test_fit_equals_tmb(fit_of, stock):
    fit, (objective, expected) = fit_of(stock), TMB[stock]
    assert fit.converged
    assert fit.objective == pytest.approx(objective, abs=0.002)
    table = quantity_table(fit).set_index("name")
    for name, (estimate, se) in expected.items():
        assert table.loc[name, "estimate"] == pytest.approx(estimate, rel=0.002)
        assert table.loc[name, "se"] == pytest.approx(se, rel=0.02)


def test_the_hake_has_no_process_error(fit_of):
    estimates = describe_fit(fit_of("hake"))["estimates"].set_index("quantity")
    assert estimates.loc["sd_process", "status"] == "at_bound"
    assert estimates.loc["P0", "estimate"] == pytest.approx(1.729, rel=0.002)


def test_the_yellowtail_converges(fit_of):
    assert fit_of("yellowtail").converged


def test_a_near_tie_keeps_the_earlier_start_and_names_its_rival(fit_of):
    """TMB has optima at 162.2096 and 162.1995 for the redfish with no prior on r."""
    first = fit_of("redfish", "parameters.r=null")
    check = describe_fit(first)["checks"].set_index("check").loc["no_rival_optimum"]
    assert first.objective == pytest.approx(162.2096, abs=2e-4)
    assert not check["passed"]
    assert "162.199" in check["advice"]
    chosen = fit_of("redfish", "parameters.r=null", "parameters.r.start=0.03", "parameters.K.start=1400")
    assert chosen.objective == pytest.approx(162.1995, abs=2e-4)


def test_the_stiff_redfish_without_process_error(fit_of):
    fit = fit_of("redfish", "model.type=production", "parameters.r=null")
    assert fit.converged
    assert (fit.objective, fit.estimate("K")) == pytest.approx((120.9128, 527.25), rel=2e-5)


def test_cape_cod_equals_noaas_adapt(fit_of):
    found = [fit_of("cape-cod").estimate(f"survivors[{age}]") for age in (2, 3, 4, 5)]
    assert found == pytest.approx([13193.57, 7779.735, 4120.591, 1677.846], rel=0.001)


def test_redfish_influence_equals_refits_in_tmb(fit_of):
    local = local_influence(fit_of("redfish"), "catch", ["Bmsy"])
    assert local["slopes"].set_index("year").loc[1992, "percent_slope"] == pytest.approx(12.41387, rel=0.005)
    assert local.summary["max_curvature"] == pytest.approx(195.6124, rel=0.01)
    summary = deletion(fit_of("redfish"), ["Bmsy"])["summary"].iloc[0]
    assert summary["mean_abs_percent_change"] == pytest.approx(1.162997, rel=0.02)
    assert summary["correlation_with_local"] == pytest.approx(0.9951191, abs=0.003)


def test_cape_cods_pattern_and_its_slope_equal_refits_in_tmb(fit_of):
    peels = fit_peels(fit_of("cape-cod"), 5, LOCAL)
    assert retrospective(peels)["rho"].set_index("quantity").loc["ssb", "rho"] == pytest.approx(1.209923, abs=0.002)
    row = explain_pattern(peels, pose(peels.fits[0].model, ["catch"], step=-0.5))["summary"].iloc[0]
    assert row["max_slope"] == pytest.approx(1.122656, rel=0.01)
    assert row["rho_after"] == pytest.approx(0.697749, abs=0.003)


def test_pink_ling_profiles_equal_tmbs(fit_of):
    ends = profile(fit_of("pink-ling"), ["r", "K"])["intervals"][["lower", "upper"]].to_numpy().ravel()
    assert ends == pytest.approx([0.1207811, 0.360505, 3723.872, 9601.737], rel=0.005)


def test_yellowfin_has_haddons_contrast(fit_of):
    strongest = check_data(fit_of("yellowfin").model.stock)["contrast"].query("strongest_negative").iloc[0]
    assert strongest["lag"] == 2
    assert strongest["r_squared"] == pytest.approx(0.5014, abs=1e-4)


def test_the_perchs_indices_scatter_more_than_their_given_sds(fit_of):
    table = residual_table(fit_of("perch"))
    assert (table["standardised"].abs() > 2).sum() == 7
    assert "spread" in failures(check_table([], residual_checks(fit_of("perch"), table)))[0]["check"].tolist()


def test_the_perchs_selectivity_band_rises_with_age_from_0_to_1(fit_of):
    table = describe_fit(fit_of("perch"))["at_age"]
    table = table[table["quantity"].str.startswith("selectivity")]
    assert table["lower"].between(0, table["estimate"]).all()
    assert table["upper"].between(table["estimate"], 1).all()
    assert table.groupby(["quantity", "sex"])["lower"].diff().min() > -1e-6


def test_the_two_sex_stock_after_its_last_year_is_that_which_a_projection_starts_from(fit_of):
    fit = fit_of("perch")
    population = fit.model.population(*fit.model.history(fit.theta, fit.states, fit.inputs), None)
    assert quantity_table(fit).set_index("name").loc["ssb[2013]", "se"] > 0
    assert fit.estimate("ssb[2013]") == pytest.approx(float(population.size(np.zeros(1))[0]))
