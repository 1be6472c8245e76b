"""Intervals, regions and bootstrap draws: their closed forms, and that none is impossible."""

import numpy as np
import pytest
from scipy import stats

from spa_cli.analyses.boot import bootstrap
from spa_cli.analyses.estimates import describe_fit, quantity_table
from spa_cli.analyses.intervals import regions
from spa_cli.analyses.replicates import simulate_data
from spa_cli.analyses.residuals import residual_table
from spa_cli.analyses.simulate import self_test
from spa_cli.errors import InputError
from spa_cli.models.parts.noise import Noise
from spa_cli.output.accounts.fit import fitted_series

KNOWN_STOCK = ("hake-production", "parameters.r.fixed=0.36", "parameters.K.fixed=2830")
SMALL_SAMPLE = "model.intervals=small_sample"


def rows_of(fit):
    return quantity_table(fit).set_index("name")


def test_the_small_sample_interval_of_a_mean_is_students(fit_of):
    fit = fit_of(*KNOWN_STOCK, SMALL_SAMPLE)
    row, residuals = rows_of(fit).loc["q[CPUE]"], residual_table(fit)["residual"]
    student = stats.ttest_1samp(np.log(row["estimate"]) + residuals, 0).confidence_interval()
    assert np.log([row["lower"], row["upper"]]) == pytest.approx(tuple(student), abs=1e-6)
    assert row["se"] == pytest.approx(rows_of(fit_of(*KNOWN_STOCK)).loc["q[CPUE]", "se"])


def test_small_sample_with_no_freedom_keeps_196_and_warns(fit_of):
    means = {"r": 0.4, "K": 3000, "P0": 1, "power": 1}
    priors = [f"parameters.{x}={{prior: {{dist: normal, mean: {m}, sd: {m / 10}}}}}" for x, m in means.items()]
    few = ("data.last_year=1969", "indices.CPUE.power=true", "parameters.P0=null", "parameters.sd_index.fixed=0.1")
    fit = fit_of("hake-production", SMALL_SAMPLE, *few, *priors)
    row = rows_of(fit).loc["r"]
    assert np.log(row["upper"] / row["estimate"]) == pytest.approx(1.96 * row["se"] / row["estimate"], rel=1e-4)
    assert "needs more observations (5) than parameters (5)" in describe_fit(fit).notes[0]


def test_no_interval_passes_the_bound_of_its_parameter(fit_of):
    rows = rows_of(fit_of("pink-ling", "parameters.r.bounds=[0.2, 0.3]"))
    assert rows.loc[["r", "Hmsy"], ["lower", "upper"]].to_numpy().ravel() == pytest.approx([0.2, 0.3, 0.1, 0.15])
    lower, upper = rows_of(fit_of("redfish")).loc["ar_process", ["lower", "upper"]]
    assert 0.01 <= lower < 0.0101 < 0.949 < upper <= 0.95


def test_a_penalty_on_the_sd_of_a_mean_takes_degrees_of_freedom_off(fit_of):
    fit = fit_of(*KNOWN_STOCK, "parameters.sd_index.penalty=3")
    rss = (residual_table(fit)["residual"] ** 2).sum()
    assert fit.estimate("sd_index") == pytest.approx(np.sqrt(rss / (24 - 3)))
    with pytest.raises(InputError, match="a penalty keeps an sd off 0"):
        fit_of("hake-production", "parameters.r.penalty=3")


def test_the_penalty_mends_the_yellowtails_coverage(fit_of):
    """The truth is the plain fit's sd_process, whose own intervals cover under 80%."""
    fit = fit_of("yellowtail", SMALL_SAMPLE, "parameters.sd_process.penalty=3")
    summary = self_test(fit, 50, values={"sd_process": 0.126})["summary"].set_index("quantity")
    assert summary.loc[list(fit.model.key_quantities), "coverage"].mean() > 0.91


def test_a_region_is_the_ellipse_of_the_covariance(fit_of):
    fit = fit_of("abalone")
    outline = regions(fit).query("x == 'r' and y == 'K' and level == 0.9")
    away = np.log(outline[["x_value", "y_value"]].to_numpy()) - fit.theta[:2, 0]
    distance = np.einsum("ij,jk,ik->i", away, np.linalg.inv(fit.local.covariance[:2, :2]), away)
    assert len(outline) > 20
    assert distance == pytest.approx(stats.chi2(2).ppf(0.9), rel=1e-4)


def test_the_redfishs_bootstrap_is_possible_and_as_wide_in_r_as_its_profile(fit_of):
    """The profile's interval is 0.123 to 0.336."""
    result = bootstrap(fit_of("redfish"), 150)
    r = result["quantiles"].set_index("quantity").loc["r"]
    assert np.log(r["q975"] / r["q025"]) == pytest.approx(np.log(0.336 / 0.123), rel=1 / 3)
    assert 0.5 < result["series"].query("quantity == 'harvest_rate'")["q975"].max() < 1


@pytest.mark.parametrize("method", ["residual", "parametric"])
def test_a_parameter_that_only_its_prior_informs_has_the_priors_spread(fit_of, method):
    prior = "parameters.q.prior={dist: lognormal, median: 0.00045, log_sd: 0.3}"
    fit = fit_of(*KNOWN_STOCK, prior, "parameters.sd_index.fixed=100")
    assert np.log(bootstrap(fit, 2000, method)["draws"]["q[CPUE]"]).std() == pytest.approx(0.3, rel=0.05)


def test_simulated_shares_have_the_variance_of_the_fitted_share(fit_of):
    fit = fit_of("age_structured", "parameters.sd_recruitment.fixed=0.002")
    shares = simulate_data(fit, fit.theta, Noise(1, range(400)), "harvest").inputs["shares"]
    table = describe_fit(fit)["compositions"]
    p, drawn = table["fitted"].to_numpy(), shares.swapaxes(1, 2).reshape(len(table), -1)
    sd = np.sqrt((p * (1 - p) + 1 / (10 * table["age"].max())) / table["sample_size"].to_numpy())
    assert drawn.std(axis=1) == pytest.approx(sd, rel=0.16)


def test_estimates_have_the_units_of_the_config(fit_of):
    units = describe_fit(fit_of("redfish"))["estimates"].set_index("quantity")["unit"]
    assert units[["K", "MSY", "r", "P0"]].tolist() == ["1000 t", "1000 t", "per year", ""]


def test_a_fit_names_the_series_that_it_fitted(fit_of):
    result = describe_fit(fit_of("redfish", "indices.3L_SPNH.use=false"))
    sentence = fitted_series(result["residuals"], result.summary["n_index"])
    assert sentence.startswith("Fitted to CPUE (1959-1994, 36 values), 3LN_SPRG")
    assert sentence.endswith("3N_SPNH (1995-2017, 23 values).")
