"""A fit in a run directory, and the fingerprint that says whether it still belongs to a config and its data."""

import hashlib
import json
from typing import Any

import numpy as np

from spa_cli import __version__
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.result import Result
from spa_cli.models.base import Model
from spa_cli.stock.stock import Stock


def fingerprint(stock: Stock) -> str:
    """A hash of all that the estimates depend on. Labels, presets and the place of the files are no part of it."""

    def by_content(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: by_content(x) for key, x in value.items()}
        return stock.files.get(value, value) if isinstance(value, str) else value

    settings = stock.config.model_dump(mode="json", include={"data", "model", "indices", "parameters"})
    configs = (".yaml", ".yml", stock.source.name)
    tables = sorted(digest for path, digest in stock.files.items() if not path.lower().endswith(configs))
    return hashlib.sha256(json.dumps([__version__, by_content(settings), tables], sort_keys=True).encode()).hexdigest()


def fit_arrays(fit: Fit) -> dict[str, np.ndarray]:
    return {"optimum": np.vstack([fit.theta, fit.states, fit.inputs["included"]])}


def restore_fit(model: Model, stored: Result) -> Fit:
    optimum = stored.arrays["optimum"]
    theta, states, included = np.vsplit(optimum, [len(model.parameters.free), len(optimum) - len(model.observations)])
    return Fit(model, theta, states, {**model.inputs, "included": included})
