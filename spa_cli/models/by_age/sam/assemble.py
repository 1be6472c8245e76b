"""From a config and its files to a SamStock."""

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from spa_cli.errors import InputError
from spa_cli.models.by_age.sam import series
from spa_cli.models.by_age.sam.biology import read_biology
from spa_cli.models.by_age.sam.conf import Conf
from spa_cli.models.by_age.sam.data import ROLES, SamStock, cut_rows, with_rows
from spa_cli.models.by_age.sam.keys import CATCH, Keys, Outline, keys_from_config, stock_ages
from spa_cli.models.by_age.sam.settings import SPREAD_KEYS, Errors, SamIndexSettings, SamSettings, held_by_conf
from spa_cli.stock import limits
from spa_cli.stock.files import Reading, counted, listing, spans
from spa_cli.stock.load import Sources, index_table
from spa_cli.stock.tables.at_age import read_catch_at_age
from spa_cli.stock.tables.observed import NO_AGE, Observed
from spa_cli.stock.tables.yearly import FEWEST_YEARS, modelled_years

Specs = dict[str, tuple[str, SamIndexSettings]]


def _keys(sources: Sources, specs: Specs, outlines: dict[str, Outline], ages: list[int], years: list[int]) -> Keys:
    settings = sources.config.model
    assert isinstance(settings, SamSettings)
    if not settings.conf:
        return keys_from_config(settings, specs, outlines, ages, years, sources.origins)
    for written, spec in specs.values():
        for conflict in held_by_conf(spec, ["indices", written]):
            raise sources.origins.error(*conflict)
    conf = Conf(Path(settings.conf), outlines, sources.reading)
    errors: dict[str, Errors] = {CATCH: settings.catch_error, **{name: spec for name, (_, spec) in specs.items()}}
    for name, own in errors.items():
        if conf.takes_variances(name) != bool(own.variance) and (own.precision or own.variance):
            key = "variance" if own.variance else "precision"
            sources.reading.note(f"{name} is given a {key}, as the config says, whatever fixVarToWeight is.")
    if any(map(conf.takes_variances, errors)) and not any(own.variance or own.precision for own in errors.values()):
        sources.reading.note(f"{conf.file.name} sets fixVarToWeight, but the config gives no series a `variance`.")
    return conf.keys(list(specs), ages, years)


def _frame(rows: Observed, spec: Errors, place: list[str], sources: Sources) -> pd.DataFrame:
    spreads = {key: series.given_spread(rows, spec, key, place, sources) for key in SPREAD_KEYS}
    value = series.without_zeros(rows).value
    return pd.DataFrame({"index": rows.name, "year": rows.year, "age": rows.age, "value": value, **spreads})


def _parameter_names(rows: pd.DataFrame, keys: Keys, role: str) -> list[str]:
    """Each row's parameter, named after the first series, year and age that have it."""
    cells = list(zip(*(rows[key].tolist() for key in ("index", "year", "age")), strict=True))
    if role == "scale":
        labels = [keys.scale.get(year, {}).get(age) if name == CATCH else None for name, year, age in cells]
    else:
        labels = [getattr(keys.series[name], role).get(age) for name, _, age in cells]
    rank = {name: k for k, name in enumerate(keys.series)}
    first: dict[Hashable, tuple[int, int, int, str]] = {}
    for label, (name, year, age) in zip(labels, cells, strict=True):
        if label is not None:
            cell = (rank[name], year * (role == "scale"), age, name)
            first[label] = min(first.get(label, cell), cell)

    def named(_: int, year: int, age: int, name: str) -> str:
        if role == "scale":
            return f"catch_scale[{year}:{age}]"
        if role == "sd" and name == CATCH:
            return f"sd_catch[{age}]"
        return f"{'sd_index' if role == 'sd' else role}[{name}{'' if age == NO_AGE else f':{age}'}]"

    names = {label: named(*cell) for label, cell in first.items()}
    return [names.get(label, "") for label in labels]


def _named(rows: pd.DataFrame, keys: Keys) -> pd.DataFrame:
    """A given variance takes the place of the sd, and either that or a precision takes the place of the link."""
    names = {role: np.array(_parameter_names(rows, keys, role), dtype=object) for role in ROLES}
    exact, relative = (rows[key].notna().to_numpy() for key in ("variance", "precision"))
    names["sd"][exact] = names["link"][exact | relative] = ""
    return rows.assign(**names)


def _cut(rows: pd.DataFrame, keys: Keys, years: np.ndarray, sources: Sources) -> pd.DataFrame:
    """To `data.first_year` and `data.last_year`. An index that runs past the last catch keeps its lead."""
    last = rows.groupby("index", sort=False)["year"].max()
    first = rows["year"].min() if sources.data.first_year is None else years[0]
    if first == rows["year"].min() and years[-1] == last[CATCH]:
        return rows
    ends = years[-1] + (last - last[CATCH]).clip(lower=0)
    kept, notes = cut_rows(rows.assign(q=_parameter_names(rows, keys, "q")), first, ends.to_dict())
    if lost := ((rows["index"] != CATCH) & rows["value"].notna()).drop(kept.index).sum():
        sources.reading.note(f"Left out {counted(lost, 'index value')} by the cut to {spans(years)}.")
    sources.reading.notes += notes
    return kept


def _note_missing(rows: pd.DataFrame, reading: Reading) -> None:
    missing = rows["value"].isna()
    counts = missing.groupby(rows["index"], sort=False).sum()
    if counts.any():
        each = listing(f"{name}: {count}" for name, count in counts[counts > 0].items())
        reading.note(f"Took {counted(counts.sum(), 'blank, zero or negative value')} as missing ({each}).")
    empty = missing[rows["index"] == CATCH].groupby(rows["year"]).all()
    if empty.any():
        reading.note(f"The catch is missing in {spans(empty.index[empty])}, and is estimated.")


def _indices_in_use(
    table: list[Observed], specs: Specs, oldest: int, label: object, sources: Sources
) -> list[Observed]:
    used = []
    for listed in table:
        spec = specs[listed.name][1]
        if not spec.use:
            sources.reading.note(f"Index {listed.name} is switched off in the config.")
        elif ((rows := series.index_rows(listed, spec, oldest, label, sources)).value > 0).any():
            used.append(rows)
        else:
            sources.reading.note(f"Index {listed.name} has no usable observation.")
    if any(np.isfinite(rows.log_sd).any() for rows in used):
        sources.reading.note("The cv or log_sd of the indices is not used. An index takes `variance` or `precision`.")
    return used


def _check_plus_groups(rows: Observed, keys: Keys, oldest: int, sources: Sources) -> None:
    if rows.plus_group in rows.age and rows.plus_group < oldest and not keys.series[rows.name].plus_group:
        problem = f"the table has the plus group {rows.plus_group:g}+. Set this to true, or leave it out with `ages`."
        raise sources.origins.error(["indices", rows.name, "plus_group"], problem)


def _require_data(rows: pd.DataFrame, catch_label: str, label: object, sources: Sources) -> None:
    seen = rows[rows["value"].notna()]
    caught = seen["index"] == CATCH
    if seen["year"][caught].nunique() < FEWEST_YEARS:
        raise InputError(f"{catch_label} has catches of the fished ages in under {FEWEST_YEARS} years. Add more years.")
    if np.ptp(rows["year"]) >= limits.YEARS:
        raise InputError(f"{label}: the series span over {limits.YEARS} years. Check the years for a slip.")
    if caught.all():
        problem = f"{label}: no index has a usable observation, so no model can be fitted. Check data.indices."
        if sources.require_indices:
            raise InputError(problem)
        sources.reading.note(problem)


def assemble(sources: Sources) -> SamStock:
    config, data, origins, reading = sources.config, sources.data, sources.origins, sources.reading
    assert isinstance(config.model, SamSettings)
    if data.effort:
        raise origins.error(["data", "effort"], "the sam model cannot use effort. Remove it, and name data.indices.")
    catch = read_catch_at_age(data, origins, reading)
    years = modelled_years(catch.years.tolist(), catch.label, data, origins, reading)
    caught, oldest = series.catch_rows(catch), int(catch.ages[-1])
    if not (caught.value > 0).any():
        raise InputError(f"{catch.label} has no positive catch, so nothing scales the stock. Fill it in.")
    label, table = data.indices or data.lowestoft or origins.path, index_table(data, {}, reading)
    specs = series.index_settings([rows.name for rows in table], label, sources)
    used = {rows.name: rows for rows in _indices_in_use(table, specs, oldest, label, sources)}
    outlines = {rows.name: series.outline(rows, used.get(rows.name, rows)) for rows in (caught, *table)}
    ages = np.array(stock_ages(outlines, used))
    specs = {name: specs[name] for name in used}
    keys = _keys(sources, specs, outlines, ages.tolist(), np.unique(caught.year).tolist())
    if data.plus_age is not None and not keys.plus_group:
        raise origins.error(["data", "plus_age"], "it makes a plus group, but the model has none. Remove one of them.")
    if catch.marks_plus_group and not keys.plus_group:
        reading.note(f"Age {oldest}+ of the catch is taken as a true age, as the model has no plus group.")

    frames, settings = [], {}
    for name, own in used.items():
        (written, spec), kind = specs[name], keys.series[name].kind
        _check_plus_groups(own, keys, oldest, sources)
        settings[name] = series.series_of(own, spec, kind, ages, sources)
        if kind == "ssb" and not (spec.kind or config.model.conf):
            reading.note(f"Index {name} has no ages, and is taken as ssb. Set indices.{name}.kind if it is not.")
        if kind == "exploitable":
            own = series.leave_out(own, own.year > caught.year.max(), "after the last catch year", reading)
        frames.append(_frame(own, spec, ["indices", written], sources))
    unfished = ~np.isin(caught.age, list(keys.f_group))
    caught = series.leave_out(caught, unfished, f"at age {spans(caught.age[unfished])}, which has no F", reading)
    frames.append(_frame(caught, config.model.catch_error, ["model", "catch_error"], sources))
    rows = _cut(pd.concat(frames, ignore_index=True), keys, years, sources)
    _note_missing(rows, reading)
    _require_data(rows, catch.label, label, sources)

    span = np.arange(rows["year"].min(), rows["year"].max() + 1)
    whole = read_biology(sources, catch, span, ages, int(years[-1]))
    unused = tuple(name for name in outlines if name not in (CATCH, *used))
    stock = SamStock(
        config, origins.path, span, span * np.nan, rows, settings, whole=whole, keys=keys, outlines=outlines, rows=rows
    )
    return with_rows(replace(stock, unused_series=unused), _named(rows, keys))
