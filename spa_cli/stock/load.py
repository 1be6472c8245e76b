"""From a config file to a validated Stock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from spa_cli.errors import InputError, suggest
from spa_cli.stock.config.data import PATH_KEYS, DataSpec, absolute, split_sheet
from spa_cli.stock.config.declaration import Declarations
from spa_cli.stock.config.resolve import Origins, own_files, require_files, resolve_config
from spa_cli.stock.config.schema import Config
from spa_cli.stock.doubts import doubts_about
from spa_cli.stock.files import Cell, Reading, counted, listing
from spa_cli.stock.formats.lowestoft_set import set_files
from spa_cli.stock.peel import cut_observations
from spa_cli.stock.selection import Selection, check_spreads, index_frame, match_name
from spa_cli.stock.stock import Stock
from spa_cli.stock.tables.at_age import after_unknown_catches, join_tables, read_catch_at_age
from spa_cli.stock.tables.biology import read_biology, read_compositions
from spa_cli.stock.tables.index_table import read_indices
from spa_cli.stock.tables.observed import NO_AGE, Observed
from spa_cli.stock.tables.yearly import catch_sd_factors, catch_series, modelled_years, read_yearly

EFFORT_INDEX = "CPUE"


@dataclass(frozen=True)
class Sources:
    """All that a Stock is assembled from."""

    config: Config
    data: DataSpec
    """The config's, with the files of a Lowestoft set filled in."""
    origins: Origins
    reading: Reading
    require_indices: bool


def read_config(path: Path | str, overrides: Sequence[str], models: Declarations) -> Config:
    return resolve_config(absolute(path, Path.cwd()), overrides, Reading(), models)[0]


def list_files(path: Path | str, overrides: Sequence[str], models: Declarations) -> list[Path]:
    reading = Reading()
    config, origins = resolve_config(absolute(path, Path.cwd()), overrides, reading, models)
    data = _tables(config, origins, reading)
    tables = [split_sheet(file)[0] for keys, file in (*data.files(), *own_files(config)) if keys[-1] != "lowestoft"]
    return list(dict.fromkeys([*map(Path, reading.files), *tables]))


def read_stock(path: Path | str, overrides: Sequence[str], models: Declarations, require_indices: bool) -> Stock:
    reading = Reading()
    config, origins = resolve_config(absolute(path, Path.cwd()), overrides, reading, models)
    reading = _with_settings(reading, config, origins.path.parent)
    sources = Sources(config, _tables(config, origins, reading), origins, reading, require_indices)
    stock = (config.declaration.assemble or assemble)(sources)
    reading.note_unread_columns()
    doubts = doubts_about(stock, {keys[-1]: file for keys, file in sources.data.files()}, reading)
    return replace(stock, notes=(*reading.notes, *(doubt.text for doubt in doubts)), doubts=doubts, files=reading.files)


def _with_settings(reading: Reading, config: Config, folder: Path) -> Reading:
    data = config.data
    in_parameters = [name.partition("[")[2].removesuffix("]") for name in config.parameters if name.startswith("q[")]
    return replace(
        reading,
        decimal=data.decimal,
        encoding=data.encoding,
        missing=data.missing or (),
        plus_age=data.plus_age,
        years=range(data.first_year or 0, (data.last_year or 9999) + 1),
        named=[*config.indices, *in_parameters, *filter(None, [data.effort_index])],
        switched_off=[name for name, spec in config.indices.items() if not spec.use],
        by_age=config.declaration.by_age,
        uses_errors=config.model.index_sd not in ("shared", "per_index"),
        folder=folder,
    )


def assemble(sources: Sources) -> Stock:
    """The stock over the years, and any ages, of its catch."""
    config, data, origins, reading = sources.config, sources.data, sources.origins, sources.reading
    at_age = None
    if config.declaration.by_age:
        numbers = read_catch_at_age(data, origins, reading)
        listed = numbers.years.tolist()
        if not sources.require_indices:
            data = after_unknown_catches(numbers, data, reading)
        years = modelled_years(listed, numbers.label, data, origins, reading)
        at_age = join_tables(numbers, years, config, data, origins, reading)
        catch = (at_age.catch * at_age.catch_weight).sum(axis=1)
        catches = dict(zip(years.tolist(), catch.tolist(), strict=True))
    else:
        assert data.catch is not None
        catches = read_yearly(data.catch, "catch", reading)
        listed = list(catches)
        years = modelled_years(listed, str(data.catch), data, origins, reading)
        catch = catch_series(catches, years, str(data.catch), config.declaration, reading)

    label = str(data.indices or data.effort or data.lowestoft or origins.path)
    table = index_table(data, catches, reading)
    names = [observed.name for observed in table]
    ages = None if at_age is None else at_age.ages
    used, series = Selection(config, origins, reading, label, max(listed), min(listed), ages, at_age).select(table)
    unused = [name for name in names if name not in series]
    effort_index = _effort_index(config, data, names, origins, reading)
    factors = catch_sd_factors(data.catch, years, reading) if data.catch and config.declaration.sd_factors else None
    if factors is None and any(observed.sd_factor is not None for observed in used):
        reading.note(f"The sd_factor of the indices is not used by the {config.model.type} model.")
    frame = index_frame(used, config.declaration.sd_factors)
    stock = Stock(config, origins.path, years, catch, frame, series, at_age=at_age, catch_sd_factor=factors)
    stock = replace(stock, effort_index=effort_index if effort_index in series else None, unused_series=tuple(unused))

    if data.biology:
        biology = read_biology(data.biology, reading)
        stock = replace(stock, biology=biology)
        if data.compositions:
            span = range(min(listed), max(listed) + 1)
            samples = read_compositions(
                data.compositions, biology["age"].to_numpy(), span, list(series), unused, reading
            )
            stock = replace(stock, compositions=samples)
    if (years[0], years[-1]) != (min(listed), max(listed)) or config.declaration.indices_beyond_catch:
        stock = _cut(stock, max(listed), reading)

    check_spreads(stock.indices, config, label, reading)
    if not stock.series:
        _report_no_index(label, bool(table), sources.require_indices, reading)
    return stock


def _tables(config: Config, origins: Origins, reading: Reading) -> DataSpec:
    """The data keys, with the files of a Lowestoft set under those that the config leaves open."""
    require_files(config, origins)
    data = config.data
    if data.lowestoft is None:
        return data
    files = set_files(Path(data.lowestoft), reading, [key for key in PATH_KEYS if getattr(data, key) is not None])
    return data.model_copy(update={key: file for key, file in files.items() if getattr(data, key) is None})


def index_table(data: DataSpec, catches: dict[int, float], reading: Reading) -> list[Observed]:
    """Every series as its file has it, with any blanks and zeros."""
    effort = read_yearly(data.effort, "effort", reading) if data.effort else {}
    if data.indices:
        return read_indices(data.indices, catches, reading)
    if not effort:
        return []
    caught, spent = np.array([catches.get(year, np.nan) for year in effort]), np.array(list(effort.values()))
    values = caught / np.where(spent > 1e-100, spent, np.nan)
    reading.suspect(
        "effort",
        str(data.effort),
        "there is effort but no catch, or catch but no effort, in {cells}, so the index has no value then. Check both.",
        [Cell(np.nan, year) for year in np.array(list(effort))[(caught * spent == 0) & (caught + spent > 0)].tolist()],
    )
    reading.note(f"The index {EFFORT_INDEX} is the catch over the effort.")
    return [Observed(EFFORT_INDEX, np.array(list(effort)), np.full(len(effort), NO_AGE), values, values * np.nan)]


def _effort_index(config: Config, data: DataSpec, names: list[str], origins: Origins, reading: Reading) -> str | None:
    if not data.effort or not data.indices:
        return EFFORT_INDEX if data.effort else None
    if config.declaration.by_age:
        raise origins.error(
            ["data", "effort"], "it is ignored beside an index table. Put the effort in that table, with kind: effort."
        )
    if data.effort_index is None:
        if len(names) > 1:
            reading.note("The effort is not used. Name the index that it belongs to with data.effort_index.")
        return names[0] if len(names) == 1 else None
    if (name := match_name(data.effort_index, names)) is None:
        raise origins.error(["data", "effort_index"], f"there is no such index. {suggest(data.effort_index, names)}")
    return name


def _cut(stock: Stock, last_catch_year: int, reading: Reading) -> Stock:
    cut = cut_observations(stock, last_catch_year)
    if lost := len(stock.indices) - len(cut.indices):
        reading.note(f"Left out {counted(lost, 'index value')} by the cut to {stock.years[0]}-{stock.years[-1]}.")
    if stock.compositions is not None:
        outside = stock.compositions[~stock.compositions["year"].isin(stock.years)]
        if samples := dict.fromkeys(
            f"{name} {year}" for name, year in zip(outside["series"], outside["year"], strict=True)
        ):
            reading.note(f"Left out compositions by the cut: {listing(samples)}.")
    reading.notes += cut.notes
    return cut


def _report_no_index(label: str, has_table: bool, required: bool, reading: Reading) -> None:
    problem = (
        f"{label}: no index has a usable observation in the modelled years. Check its years, values and settings."
        if has_table
        else f"{label} has no surveys or other indices, so no model can be fitted. Name them with data.indices."
    )
    if required:
        raise InputError(
            " ".join([problem, *(note for note in reading.notes if note.startswith(("Left out", "Index")))])
        )
    reading.note(problem)
