"""Results as files, and back: tidy UTF-8 CSV, JSON, and plain NumPy arrays (never pickles)."""

import csv
import io
import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spa_cli.analyses.result import Result

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
TEXT_COLUMNS = (
    "quantity",
    "target",
    "index",
    "series",
    "scenario",
    "config",
    "check",
    "advice",
    "basis",
    "text",
    "unit",
    "note",
    "source",
)


def _text(value: object) -> str:
    """A spreadsheet would run text that starts like a formula, so it gets a leading apostrophe."""
    return f"'{value}" if isinstance(value, str) and _is_formula(value) else str(value)


def _is_formula(text: str) -> bool:
    """Apostrophes of the text's own are looked past, so that reading can tell them from the one added."""
    return text.lstrip("'").startswith(FORMULA_STARTS)


def _plain(text: str) -> str:
    return text[1:] if text[:1] == "'" and _is_formula(text) else text


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f":
        values = column.to_numpy(dtype=float, na_value=np.nan) + 0.0
        return [format(x, ".10g") if math.isfinite(x) else "" for x in values.tolist()]
    return ["" if absent else _text(x) for x, absent in zip(column.tolist(), column.isna().tolist(), strict=True)]


def to_csv(table: pd.DataFrame) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_text, table.columns))
    for first in range(0, len(table), 5000):
        writer.writerows(zip(*(_cells(column) for _, column in table.iloc[first : first + 5000].items()), strict=True))
    return text.getvalue().encode()


def read_csv(path: Path) -> pd.DataFrame:
    text = dict.fromkeys(TEXT_COLUMNS, object)
    table = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""], skip_blank_lines=False)
    for name in table.columns.intersection(TEXT_COLUMNS):
        table[name] = table[name].map(_plain, na_action="ignore")
    return table.rename(columns=_plain).astype(dict.fromkeys(table.columns.intersection(["year", "age"]), "Int64"))


def _jsonable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _jsonable(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(x) for x in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(content: dict[str, Any]) -> bytes:
    return (json.dumps(_jsonable(content), indent=2) + "\n").encode()


@dataclass
class ResultWithFiles(Result):
    files: dict[str, bytes] = field(default_factory=dict)
    """Further files, by their paths in the folder."""


def result_files(result: Result) -> dict[str, bytes | np.ndarray]:
    return {
        **{f"{name}.csv": to_csv(table) for name, table in result.tables.items()},
        **{f"{name}.npy": array for name, array in result.arrays.items()},
        "summary.json": to_json(result.summary),
        **(result.files if isinstance(result, ResultWithFiles) else {}),
    }


def read_result(folder: Path, files: list[str], notes: list[str]) -> Result:
    own = [folder / name for name in files if "/" not in name]
    tables = {path.stem: read_csv(path) for path in own if path.suffix == ".csv"}
    arrays = {path.stem: np.load(path, allow_pickle=False) for path in own if path.suffix == ".npy"}
    return Result(tables, json.loads((folder / "summary.json").read_bytes()), notes, arrays)
