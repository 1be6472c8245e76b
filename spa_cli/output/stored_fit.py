"""A fit in a run directory, and the fingerprint that says whether it still belongs to a config and its data."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spa_cli import __version__
from spa_cli.analyses.fit import Fit, crossed
from spa_cli.analyses.result import Result
from spa_cli.engine.objective import Curvature
from spa_cli.models.base import Model
from spa_cli.stock.config.data import split_sheet
from spa_cli.stock.stock import Stock

MOST_CURVATURE = 2_000_000
"""A curvature with more numbers is not stored, and each command takes it again."""
_NO_DATA = ("config", "source", "notes", "doubts", "files")
"""The fields of a Stock that say where its data came from."""


def by_content(value: Any, files: Mapping[str, str]) -> Any:
    """Settings with the hash of each file in the place of its path, so that they stay the same when a project moves."""
    if isinstance(value, dict):
        return {key: by_content(x, files) for key, x in value.items()}
    if not isinstance(value, str) or not Path(value).is_absolute():
        return value
    file, sheet = split_sheet(value)
    return [files.get(str(file)), sheet]


def _plain(value: Any) -> Any:
    """What JSON has no form for."""
    if isinstance(value, pd.DataFrame):
        return value.astype(object).where(value.notna(), None).to_dict("list")
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return value.tolist()
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value) if field.name not in _NO_DATA}
    return sorted(value) if isinstance(value, set | frozenset) else str(value)


def fingerprint(stock: Stock) -> str:
    """A hash of all that the estimates depend on. Labels, presets and the place of the files are no part of it.

    It takes in the data as they were read, since the same files may come to fill other roles, as in a Lowestoft set.
    """
    settings = stock.config.model_dump(mode="json", include={"data", "model", "indices", "parameters"})
    configs = (".yaml", ".yml", stock.source.name)
    tables = sorted(digest for path, digest in stock.files.items() if not path.lower().endswith(configs))
    named = json.dumps([__version__, by_content(settings, stock.files), tables], sort_keys=True)
    return hashlib.sha256((named + json.dumps(stock, default=_plain)).encode()).hexdigest()


def fit_arrays(fit: Fit) -> dict[str, np.ndarray]:
    arrays = {"optimum": np.vstack([fit.theta, fit.states, fit.inputs["included"]]), "values": fit.values}
    if len(fit.states):  # without random effects it costs little
        parts = [fit.curvature.hessian, fit.curvature.state_slopes, *fit.curvature.cross.values()]
        if sum(part.size for part in parts) <= MOST_CURVATURE:
            arrays["curvature"] = np.vstack(parts)
    return arrays


def _curvature(model: Model, stored: Result) -> Curvature | None:
    size, names, rows = len(model.parameters.free), crossed(model), stored.arrays.get("curvature")
    ends = np.cumsum([size, model.n_states, *(model.inputs[name].size for name in names)])
    if rows is None or rows.shape != (ends[-1], size):
        return None
    hessian, state_slopes, *cross = np.vsplit(rows, ends[:-1])
    return Curvature(hessian, dict(zip(names, cross, strict=True)), state_slopes)


def _point(model: Model, stored: Result) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    optimum = stored.arrays["optimum"]
    theta, states, included = np.vsplit(optimum, [len(model.parameters.free), len(optimum) - len(model.observations)])
    return theta, states, {**model.inputs, "included": included}


def reads_alike(model: Model, stored: Result) -> bool:
    """Whether the stored optimum means to this model what it meant to its writer, whose order of rows may differ."""
    rows = len(model.parameters.free) + model.n_states + len(model.observations)
    if "values" not in stored.arrays or len(stored.arrays["optimum"]) != rows:
        return False
    now, then = model.values(*_point(model, stored))[:, 0], stored.arrays["values"]
    return now.shape == then.shape and np.allclose(now, then, rtol=1e-6, atol=1e-9, equal_nan=True)


def restore_fit(model: Model, stored: Result) -> Fit:
    return Fit(model, *_point(model, stored), curvature=_curvature(model, stored))
