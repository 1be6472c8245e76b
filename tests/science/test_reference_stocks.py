"""Real stocks from other tools' repositories, which the project may not ship."""

import pytest

from spa_cli.analyses.fit import fit_model
from spa_cli.models import build_model, load_stock

PRIORS = {
    "r": {"prior": {"dist": "lognormal", "median": 0.3, "log_sd": 0.6}},
    "P0": {"prior": {"dist": "lognormal", "median": 0.8, "log_sd": 0.4}},
}
STOCKS = [
    *("bigeye", "cod-3no", "cod-7a", "greenland-halibut", "plaice-7a", "redfish-2008", "redfish-8-indices"),
    *("rock-lobster", "skate-3lnop", "sole-7fg", "swordfish-south", "white-marlin"),
]


@pytest.mark.parametrize("model", ["production", "state_space"])
@pytest.mark.parametrize("stock", STOCKS)
def test_a_production_stock_converges_or_says_that_k_runs_off(reference, fit_tables, stock, model):
    tables = {name: str(reference / "production" / stock / f"{name}.csv") for name in ("catch", "indices")}
    fit = fit_tables({"model": {"type": model}, "parameters": PRIORS}, **tables)
    if stock.startswith("cod") or (stock, model) == ("white-marlin", "state_space"):
        # In TMB, K runs off to infinity. A finite optimum may stand only if it is better than that.
        far = fit.starts.loc[fit.starts["K"] > 1e4 * fit.model.largest_catch, "objective"].min()
        assert fit.objective < far - 1 if fit.converged else "the data do not determine K" in fit.problem
        assert fit.converged or model == "state_space"  # both cods have collapsed, which is such an optimum
    else:
        assert fit.converged
    if (stock, model) == ("swordfish-south", "state_space"):
        assert fit.objective == pytest.approx(70.84, abs=0.01)  # most starts end at 74.58


def test_north_sea_cod_fits_under_both_models(reference, tmp_path):
    (tmp_path / "cod.yaml").write_text(
        f"data: {{lowestoft: '{reference}/lowestoft/ns-cod-2015'}}\nmodel: {{type: vpa}}"
    )
    fits = [
        fit_model(build_model(load_stock(tmp_path / "cod.yaml", [f"model.type={x}"]))) for x in ("vpa", "separable")
    ]
    assert [fit.converged for fit in fits] == [True, True]
    assert fits[0].estimate("ssb[1990]") == pytest.approx(fits[1].estimate("ssb[1990]"), rel=0.3)
