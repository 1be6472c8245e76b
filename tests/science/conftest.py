"""Small stocks to fit: the templates of `spa init`, the shipped stocks, and tables made in a test."""

import os
from functools import cache
from pathlib import Path

import pytest
import yaml
from threadpoolctl import threadpool_limits

from spa_cli.analyses.fit import fit_model
from spa_cli.models import MODELS, build_model, load_stock, template_files

CONFIGS = Path(__file__).parents[2] / "configs"
SHORTER = {"age_structured": ["data.first_year=2005"]}
"""Its refits cost with the square of the years."""


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def fit_of(tmp_path_factory):
    """`fit_of(name, *overrides)`, where the name is a model's, for its template, or a shipped stock's."""

    @cache
    def config(name):
        if name not in MODELS:
            return CONFIGS / f"{name}.yaml"
        folder = tmp_path_factory.mktemp(name)
        for file, content in template_files(name).items():
            (folder / file).write_bytes(content)
        return folder / "stock.yaml"

    return cache(lambda name, *overrides: fit_model(build_model(load_stock(config(name), overrides))))


@pytest.fixture(params=list(MODELS))
def each_fit(request, fit_of):
    return fit_of(request.param, *SHORTER.get(request.param, ()))


@pytest.fixture
def fit_tables(tmp_path):
    """`fit_tables(settings, **tables)`: a data frame is written to a file, and any other table stands as it is."""

    def fit(settings, **tables):
        data = {}
        for key, table in tables.items():
            data[key] = f"{key}.csv" if hasattr(table, "to_csv") else table
            if hasattr(table, "to_csv"):
                table.to_csv(tmp_path / data[key], index=False)
        (tmp_path / "stock.yaml").write_text(yaml.safe_dump({**settings, "data": data}))
        return fit_model(build_model(load_stock(tmp_path / "stock.yaml")))

    return fit


@pytest.fixture(scope="session")
def reference():
    if not (folder := os.environ.get("SPA_REFERENCE")):
        pytest.skip("SPA_REFERENCE does not name the folder of reference stocks")
    return Path(folder).resolve()
