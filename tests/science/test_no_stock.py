"""A fit that is no stock has not converged, and its remedy works."""

from pathlib import Path

import numpy as np

from spa_cli.analyses.fit import fit_model
from spa_cli.models import build_model, load_stock


def fit(case, *overrides):
    return fit_model(build_model(load_stock(Path(__file__).parent / "no-stock" / case / "stock.yaml", overrides)))


def test_an_optimum_that_swings_by_itself_or_is_beaten_by_far_is_refused():
    found = fit("oscillating-optimum")
    assert "Give r a prior" in found.problem
    assert found.objective < 19  # r 2.91 has 28.28, and an endless K 28.77
    mended = fit("oscillating-optimum", "parameters.r.prior={dist: lognormal, median: 0.4, log_sd: 0.3}")
    assert mended.converged
    assert mended.estimate("MSY") < mended.model.largest_catch


def test_only_an_estimated_r_is_judged(fit_of):
    values = {"r": np.array([1.99, 2.0])}
    (lanes,) = fit_of("production").model.no_stock(values).values()
    assert lanes.tolist() == [False, True]
    assert not fit_of("production", "parameters.r.fixed=0.4").model.no_stock(values)


def test_a_whole_stock_that_runs_off_is_named():
    problem = fit("runaway").problem
    assert "no upper limit on the whole stock" in problem
    assert "q[S:5]" in problem
    assert fit("runaway", "parameters.q[S:5].prior={dist: lognormal, median: 0.05, log_sd: 0.2}").converged
