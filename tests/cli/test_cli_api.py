"""The Python API."""

import numpy as np
import pandas as pd
import pytest
from cli_helpers import spa

from spa_cli.api import Assessment, ConvergenceError, InputError
from spa_cli.output.run_directory import RunDirectory


@pytest.fixture(scope="module")
def assessment(fitted_once):
    return Assessment(fitted_once / "stock.yaml")


@pytest.mark.parametrize(
    ("method", "options", "line", "folder", "table"),
    [
        ("check", {}, "check", "check", "contrast"),
        ("fit", {}, "fit", "fit", "estimates"),
        ("influence", {"scheme": "catch"}, "influence --scheme catch", "influence/catch", "slopes"),
        ("influence", {"scheme": "deletion"}, "influence --scheme deletion", "influence/deletion", "changes"),
        ("retro", {"peels": 1}, "retro --peels 1", "retro", "rho"),
        ("retro_influence", {"peels": 1, "step": 0.1}, "retro --peels 1 --step 0.1", "retro/influence", "slopes"),
        ("hindcast", {"peels": 1}, "hindcast --peels 1", "hindcast", "mase"),
        ("boot", {"replicates": 5, "seed": 2}, "boot --replicates 5 --seed 2", "boot", "draws"),
        ("profile", {"quantity": "r"}, "profile --quantity r", "profile", "intervals"),
        ("mcmc", {"draws": 8, "thin": 1}, "mcmc --draws 8 --thin 1", "mcmc", "draws"),
        ("jitter", {"starts": 2}, "jitter --starts 2", "jitter", "optima"),
        ("simulate", {"replicates": 2}, "simulate --replicates 2", "simulate", "summary"),
        ("advise", {"peels": 1, "catch": [500]}, "advise --peels 1 --catch 500", "advise", "options"),
        (
            "project",
            {"catch": np.array([0, 9]), "years": 1},
            "project --catch 0 --catch 9 --years 1",
            "project",
            "risk",
        ),
    ],
)
def test_a_method_returns_what_its_command_writes(assessment, run, method, options, line, folder, table):
    spa(line)
    returned, written = getattr(assessment, method)(**options)[table], RunDirectory(run).read(folder)[table]
    assert list(returned) == list(written)
    numbers = returned.select_dtypes("float").columns
    pd.testing.assert_frame_equal(returned[numbers].reset_index(drop=True), written[numbers].astype(float))


def test_nothing_is_written_or_printed(stock, capsys):
    capsys.readouterr()
    fox = Assessment("stock.yaml", "model.shape=fox")
    assert len(fox.compare(Assessment("stock.yaml"))["fit"]["objective"].unique()) == 2
    assert not (stock / "runs").exists()
    assert capsys.readouterr() == ("", "")


def test_a_projection_takes_only_its_own_sample(assessment, fitted_once):
    sample = assessment.boot(replicates=5)
    assert assessment.project(sample, years=1).summary["draws"] == 5
    with pytest.raises(InputError, match="same config"):
        Assessment(fitted_once / "stock.yaml", ["model.shape=fox"]).project(sample)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("boot", {"replicate": 5}),
        ("boot", {"out": "runs"}),
        ("retro", {"scheme": "catch"}),
        ("retro", {"peels": 40}),
        ("influence", {"scheme": "deletion", "step": 1}),
    ],
)
def test_an_option_is_never_ignored(assessment, method, options):
    with pytest.raises(InputError, match=list(options)[-1]):
        getattr(assessment, method)(**options)


def test_a_failed_fit_is_returned_but_not_analysed(stock):
    failed = Assessment("stock.yaml", ["parameters.K.fixed=100"])
    assert not failed.fit().summary["converged"]
    with pytest.raises(ConvergenceError):
        failed.boot()
