"""A new model is one file and one line in the list. This file is that model."""

import autograd.numpy as anp
import numpy as np
import pandas as pd
import pytest
from cli_helpers import spa

from spa_cli.engine.lanes import column
from spa_cli.models import MODELS, config_schema
from spa_cli.models.base import Model
from spa_cli.models.parts.parameters import Parameter
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.config.fields import Positive
from spa_cli.stock.config.model_keys import ModelSpec

YEARS = np.arange(2001, 2021)
CATCH = 30 + 10 * np.sin(np.arange(20))
INDEX = 0.01 * (1000 - np.cumsum(CATCH)) * np.random.default_rng(1).lognormal(0, 0.03, 20)


class ToySettings(ModelSpec):
    waste: Positive = 1.0


class Toy(Model):
    """A stock that neither grows nor dies: B[t] = B0 - waste times the catches so far."""

    declaration = Declaration(
        "toy",
        {
            "stock.yaml": "name: toy\ndata: {catch: catch.csv, indices: indices.csv}\nmodel: {type: toy}\n",
            "catch.csv": pd.DataFrame({"year": YEARS, "catch": CATCH}).to_csv(index=False),
            "indices.csv": pd.DataFrame({"year": YEARS, "survey": INDEX}).to_csv(index=False),
        },
        ToySettings,
        ignores=("model.timing", "indices.timing"),
        tables=("catch",),
    )
    key_quantities = ("B0", "biomass")

    def prepare(self):
        self.so_far = column(np.tril(np.ones((len(self.years),) * 2)) * self.stock.catch * self.settings.waste)

    def declare(self):
        return [Parameter("B0")]

    def starts(self):
        return {"B0": self.so_far[-1].sum() * np.array([1.5, 3.0])}

    def trajectory(self, p, u, w):
        return p["B0"] - anp.sum(self.so_far * w["catch"], axis=1)

    def log_abundance(self, p, history):
        return anp.log(history)[self.stock.indices["year"].to_numpy() - self.years[0]]

    def report(self, p, history):
        return {"biomass": history}

    def population(self, p, history, rng):
        raise self.refuse("model.type", "the toy has no future.")


@pytest.fixture(autouse=True)
def listed(monkeypatch, tmp_path):
    monkeypatch.setitem(MODELS, "toy", Toy)
    monkeypatch.chdir(tmp_path)


def test_the_commands_work_on_it():
    spa("init --model toy")
    spa("fit stock.yaml", figures=True)
    estimates = pd.read_csv("runs/toy/fit/estimates.csv", index_col="quantity")["estimate"]
    assert estimates["B0"] == pytest.approx(1000, rel=0.03)
    # More catch in every year is the same stock on a larger scale.
    spa("influence stock.yaml --scheme catch --target B0")
    assert pd.read_csv("runs/toy/influence/catch/slopes.csv")["percent_slope"].sum() == pytest.approx(100)
    spa("retro stock.yaml --peels 2")
    assert abs(pd.read_csv("runs/toy/retro/rho.csv")["rho"].item()) < 0.1
    spa("boot stock.yaml --replicates 50")
    quantiles = pd.read_csv("runs/toy/boot/quantiles.csv", index_col="quantity").loc["B0"]
    assert quantiles["q025"] < estimates["B0"] < quantiles["q975"]
    spa("fit stock.yaml --set model.waste=2")
    assert pd.read_csv("runs/toy/fit/estimates.csv")["estimate"][0] == pytest.approx(2 * estimates["B0"])


def test_its_keys_are_its_own():
    spa("init --model toy")
    assert "toy model ignores this key" in spa("check stock.yaml --set model.shape=fox", code=2).stderr
    refusal = spa("check stock.yaml --set model.type=production --set model.waste=2", code=2)
    assert "which is for toy" in refusal.stderr
    assert "waste" in config_schema()["$defs"]["ModelSpec"]["properties"]
