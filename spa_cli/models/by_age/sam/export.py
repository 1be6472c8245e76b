"""A SamStock as a config and tables that load back to the same model: blanks, late years and unused series too."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spa_cli.models.by_age.sam.keys import CATCH
from spa_cli.models.by_age.sam.settings import SPREAD_KEYS
from spa_cli.stock.config.data import BY_AGE_KEYS
from spa_cli.stock.export import config_text, csv_text
from spa_cli.stock.files import Reading
from spa_cli.stock.selection import match_name
from spa_cli.stock.tables.observed import NO_AGE

if TYPE_CHECKING:
    from spa_cli.models.by_age.sam.data import SamStock


def _by_year(rows: pd.DataFrame, column: str, ages: list[int]) -> str:
    table = rows.pivot(index="year", columns="age", values=column).reindex(columns=ages)
    return csv_text(["year", *(column if age == NO_AGE else age for age in ages)], table.itertuples())


def _indices(stock: "SamStock") -> str:
    """An age or a series that is not in use keeps one blank row, as model.cfg counts on it."""
    rows: list[tuple] = []
    for name, outline in stock.outlines.items():
        if name != CATCH:
            own = stock.rows[stock.rows["index"] == name]
            rows += zip(own["year"], own["index"], own["age"], own["value"], strict=True)
            first = own["year"].min() if len(own) else stock.years[0]
            rows += [(first, name, age, np.nan) for age in sorted(set(outline.listed) - set(own["age"]))]
    return csv_text(["year", "index", "age", "value"], ((y, i, None if a == NO_AGE else a, x) for y, i, a, x in rows))


def stock_files(stock: "SamStock") -> dict[str, str]:
    by_series = dict(list(stock.rows.groupby("index")))
    tables = {"catch_at_age": _by_year(by_series[CATCH], "value", stock.outlines[CATCH].listed)}
    for key in BY_AGE_KEYS:
        rows = zip(stock.all_years, *getattr(stock.whole, key).T, strict=True)
        tables[key] = csv_text(["year", *stock.whole.ages], rows)
    tables["indices"] = _indices(stock)
    files = {f"{key}.csv": text for key, text in tables.items()}
    config = stock.config.model_dump(mode="json", exclude_unset=True, exclude={"data"})
    given = {match_name(name, list(stock.outlines)): spec for name, spec in config.get("indices", {}).items()}
    config |= {"data": {key: f"{key}.csv" for key in tables}, "indices": given}
    config["model"].pop("spawning_time", None)
    for name in list(stock.outlines)[1:]:
        own = {"timing": stock.series[name].timing[0]} if name in stock.series else {"use": False}
        given.setdefault(name, {}).update(own)
    errors: dict[Any, dict] = {CATCH: config["model"].get("catch_error", {}), **given}
    for k, (name, spec) in enumerate(errors.items()):
        for key in (key for key in SPREAD_KEYS if isinstance(spec.get(key), str)):
            if name in by_series:
                spec[key] = f"{key}-{k}.csv"
                files[spec[key]] = _by_year(by_series[name], key, stock.outlines[name].kept)
            else:
                del spec[key]
    if conf := config["model"].get("conf"):
        text = Reading(encoding=stock.config.data.encoding).text(Path(conf))
        config["model"]["conf"], files["model.cfg"] = "model.cfg", text
    return {"stock.yaml": config_text(config), **files}
