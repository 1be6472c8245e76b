"""A Stock as a config and CSV tables that load back to the same numbers."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import yaml

from spa_cli.stock.config.data import BY_AGE_KEYS
from spa_cli.stock.config.model_keys import ByAgeSpec
from spa_cli.stock.selection import match_name
from spa_cli.stock.stock import Stock
from spa_cli.stock.tables.vocabulary import meanings


def stock_files(stock: Stock) -> dict[str, str]:
    """The text of `stock.yaml` and of each table that it names, by file name."""
    if own := stock.own_tables():
        return own
    tables = {"indices": _indices(stock)}
    years = stock.years.tolist()
    if stock.catch_sd_factor is not None:
        catches = zip(years, stock.catch.tolist(), stock.catch_sd_factor.tolist(), strict=True)
        tables["catch"] = csv_text(["year", "catch", "sd_factor"], catches)
    elif stock.at_age is None:
        tables["catch"] = csv_text(["year", "catch"], zip(years, stock.catch.tolist(), strict=True))
    else:
        assert isinstance(stock.config.model, ByAgeSpec)
        matrices = {"catch_at_age": stock.at_age.catch, **{key: getattr(stock.at_age, key) for key in BY_AGE_KEYS}}
        for key, matrix in matrices.items():
            if not key.endswith("_spawning") or (matrix != stock.config.model.spawning_time).any():
                rows = ([year, *row] for year, row in zip(years, matrix.tolist(), strict=True))
                tables[key] = csv_text(["year", *stock.at_age.ages.tolist()], rows)
    if stock.biology is not None:
        tables["biology"] = csv_text(list(stock.biology), stock.biology.itertuples(index=False))
    if stock.compositions is not None:
        samples = stock.compositions.groupby(["series", "year", "sex"], sort=False)
        tables["compositions"] = csv_text(
            ["series", "year", "sex", "sample_size", *stock.compositions["age"].unique()],
            ([*key, sample["sample_size"].iloc[0], *sample["share"]] for key, sample in samples),
        )
    data = {}
    if stock.effort_index is not None and stock.at_age is None:
        tables["effort"] = _effort(stock)
        data["effort_index"] = stock.effort_index
    config = stock.config.model_dump(mode="json", exclude_unset=True, exclude={"indices", "data"})
    config["data"] = {key: f"{key}.csv" for key in tables} | data
    if settings := _index_settings(stock):
        config["indices"] = settings
    return {"stock.yaml": config_text(config), **{f"{key}.csv": table for key, table in tables.items()}}


def config_text(config: dict[str, Any]) -> str:
    for preset in config.values():
        if isinstance(preset, dict) and "out" in preset:
            del preset["out"]  # It would send the copy's results to the original's run directory.
    return yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)


def _indices(stock: Stock) -> str:
    """An unused series keeps one empty row, so that settings and parameters may still name it."""
    frame = stock.indices
    optional = [column for column in ("age", "log_sd", "sd_factor") if column in frame and frame[column].notna().any()]
    columns = [
        column
        for column in ("year", "index", "age", "value", "log_sd", "sd_factor")
        if column in ("year", "index", "value", *optional)
    ]
    rows = frame[columns].astype(object).where(frame[columns].notna(), None).to_numpy().tolist()
    empty = [[stock.years[0], name, *[None] * (len(columns) - 2)] for name in stock.unused_series]
    return csv_text(columns, rows + empty)


def _effort(stock: Stock) -> str:
    """The effort that the catch and its index imply."""
    rows = stock.indices[stock.indices["index"] == stock.effort_index]
    effort = stock.catch[rows["year"].to_numpy() - stock.years[0]] / rows["value"].to_numpy()
    return csv_text(["year", "effort"], zip(rows["year"], effort, strict=True))


def _index_settings(stock: Stock) -> dict[str, dict[str, Any]]:
    """The config's settings, and those that came from a Lowestoft file or from a default."""
    names = [*stock.series, *stock.unused_series]
    settings = {
        match_name(written, names) or written: spec.model_dump(mode="json", exclude_unset=True)
        for written, spec in stock.config.indices.items()
    }
    for name in meanings(names, strict=True):
        settings.setdefault(name, {}).setdefault("use", True)  # Else it would be left out for its name.
    keys = stock.config.declaration.keys("indices")
    for name, series in stock.series.items():
        if "timing" in keys and series.kind != "effort":
            start, end = map(float, series.timing)
            settings.setdefault(name, {})["timing"] = start if start == end else [start, end]
        if "kind" in keys:
            settings.setdefault(name, {})["kind"] = series.kind
        if series.age_weights:  # A weight is refused for an age that the table no longer has.
            ages = set(stock.indices["age"][stock.indices["index"] == name])
            settings[name]["weight"] = {age: x for age, x in series.age_weights.items() if age in ages}
    return settings


def csv_text(header: Sequence[object], rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a name as a formula. The reader takes it off again."""
    if isinstance(value, str):
        return "'" + value if re.match(r"'*[-=+@]", value) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    return value
