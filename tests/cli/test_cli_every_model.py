"""Every command on every model works, with the columns that pipelines rely on, or refuses with a reason."""

import contextlib
import json
import re
from pathlib import Path

import pandas as pd
import pytest
from cli_helpers import ROOT, spa

from spa_cli.models import MODELS

SMALL_AGE_STRUCTURED = """
data: {first_year: 2017}
parameters:
  steepness: {fixed: 0.75}
  sel_full: {fixed: 4.5}
  sel_width: {fixed: 3.6}
  q: {fixed: 0.4}
"""
SMALL = {
    "age_structured": SMALL_AGE_STRUCTURED,
    "sam": "data: {first_year: 2012}\n",
    "spict": "model: {steps_per_year: 2}\ndata: {first_year: 2005}\n",
}
SLOPES = {
    "slopes.csv": "target index year age slope percent_slope direction",
    "summary.csv": "target estimate max_slope max_percent_slope mean_abs_percent_slope",
    "summary.json": "max_curvature",
    "curvature.csv": "index year age direction",
}
QUANTILES = "quantity mean q025 q05 q50 q95 q975"
PROJECTION = {
    "series.csv": "scenario quantity year mean q05 q25 q50 q75 q95",
    "risk.csv": "scenario year event probability",
}
COMMANDS = {
    "check": ("check", {"series.csv": "series values first_year last_year"}),
    "fit": (
        "fit",
        {
            "summary.json": "objective converged max_gradient n_index n_parameters rss mse aic",
            "estimates.csv": "quantity estimate se lower upper status unit",
            "series.csv": "quantity year estimate se lower upper",
            "at_age.csv": "quantity year age sex estimate se",
            "residuals.csv": "series year age observed fitted residual standardised leverage one_step",
            "correlation.csv": "quantity",
            "checks.csv": "check passed value advice",
        },
    ),
    "influence": ("influence/weight", SLOPES),
    "influence --scheme catch --by year": ("influence/catch", SLOPES),
    "influence --scheme catchability --target {size} --step 0.1": ("influence/catchability", SLOPES),
    "influence --scheme mortality --by index": ("influence/mortality", SLOPES),
    "influence --scheme deletion --by year": (
        "influence/deletion",
        {
            "changes.csv": "target index year age estimate percent_change converged",
            "summary.csv": "target mean_abs_percent_change correlation_with_local",
            "cases.csv": "index year age likelihood_distance cooks_distance welsch_distance covariance_ratio "
            "studentised welsch_kuh_distance modified_cooks_distance",
        },
    ),
    "retro --peels 1 --influence --scheme catch --step 0.01": (
        "retro",
        {
            "rho.csv": "quantity rho rho_sum peels",
            "series.csv": "peel quantity year estimate converged",
            "influence/summary.csv": "quantity scheme rho max_slope max_percent_slope h_max step rho_after "
            "mse_before mse_after mean_abs_error_after last_estimate_after oldest_age_share",
            "influence/slopes.csv": "quantity scheme index year age slope direction",
        },
    ),
    "hindcast --peels 1": ("hindcast", {"mase.csv": "index mase"}),
    "boot --replicates 4": ("boot", {"quantiles.csv": QUANTILES, "draws.csv": "draw"}),
    "profile --quantity {size}": (
        "profile",
        {"intervals.csv": "quantity estimate lower upper", "curve.csv": "quantity value objective"},
    ),
    "mcmc --draws 8 --chains 2 --thin 1": ("mcmc", {"quantiles.csv": f"{QUANTILES} rhat ess", "draws.csv": "draw"}),
    "jitter --starts 2": ("jitter", {"optima.csv": "objective count"}),
    "simulate --replicates 2": ("simulate", {"summary.csv": "quantity truth bias coverage"}),
    "advise --peels 1": (
        "advise",
        {
            "summary.json": "advice_year advised_catch basis",
            "options.csv": "basis catch rate size size_next size_change advice_change",
            "basis.csv": "quantity year value source",
            "caveats.csv": "caveat value text",
            "drivers.csv": "scheme index year age percent_slope",
        },
    ),
    "project --years 2 --draws 20 --catch 0 --catch 1e9 --rule ices": ("project", PROJECTION),
    "project --years 2 --uncertainty none --f 0.2": ("project", PROJECTION),
}
REFUSED = {
    "mortality": ("production", "state_space", "spict"),
    "--f": ("production", "state_space", "age_structured"),
    "profile": ("xsa",),
    "mcmc": ("xsa",),
    "jitter": ("xsa",),
    "simulate": ("xsa",),
}


@pytest.fixture(scope="module", params=MODELS)
def model(request, tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp(request.param)):
        spa(f"init --model {request.param}")
        Path("small.yaml").write_text(f"extends: stock.yaml\n{SMALL.get(request.param, '')}")
        yield request.param


def columns(path):
    return list(json.loads(path.read_text()) if path.suffix == ".json" else pd.read_csv(path))


@pytest.mark.parametrize("line", COMMANDS)
def test_command_works_or_refuses(model, line):
    folder, files = COMMANDS[line]
    command = f"{line.format(size=MODELS[model].size_name)} small.yaml"
    if any(word in line.split() and model in models for word, models in REFUSED.items()):
        assert model in spa(command, code=2).stderr
        return
    result, written = spa(command, figures=line == "fit"), Path("runs/small", folder)
    assert str(written) in result.stdout
    assert not re.search(r"\bnan\b|<NA>", result.stdout)
    assert json.loads((written / "manifest.json").read_text())["command_line"][1] == line.split()[0]
    for name, wanted in files.items():
        assert set(wanted.split()) <= set(columns(written / name)), name
    assert any(written.glob("*.png")) == (line == "fit")

    for path in written.rglob("*.csv"):
        cells = pd.read_csv(path, dtype=str, keep_default_na=False)
        assert not cells.isin(["nan", "inf", "None", "<NA>"]).any(axis=None), path
        for name in cells.columns.intersection(["year", "age"]):
            assert cells[name].str.fullmatch(r"\d*").all(), path


def test_report_and_compare(model):
    spa("report small.yaml")
    page = Path("runs/small/report/report.html").read_text()
    assert "A made-up stock" in page and "Advised catch for" in page
    assert not re.search(r'class="bad"|[> (]nan\b', page)
    assert Path("runs/small/report/checks.csv").exists() == (model == "spict")
    spa("compare small.yaml runs/small")
    fits = pd.read_csv("runs/compare/fit.csv")
    assert fits["model"].tolist() == [model, model]
    assert model == "xsa" or fits["delta_aic"].tolist() == [0, 0]


def test_simulated_tables_come_with_a_config_that_reads_them(model):
    if model in REFUSED["simulate"]:
        assert model in spa("simulate small.yaml --data-only", code=2).stderr
        return
    spa("simulate small.yaml --data-only")
    assert "(simulated)" in spa("check runs/small/simulate/data/stock.yaml").stdout


def test_the_manual_names_every_table(model):
    manual = (ROOT / "docs" / "outputs.md").read_text()
    tables = (path for path in Path("runs/small").rglob("*.csv") if path.parent.name != "data")
    assert not {path.name for path in tables if path.name not in manual}
