"""The config of a folder as SAM's users keep it, in readable keys wherever they can say what its model.cfg does."""

import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from spa_cli.errors import InputError
from spa_cli.models.by_age.sam import series
from spa_cli.models.by_age.sam.biology import on_grid
from spa_cli.models.by_age.sam.conf import Conf
from spa_cli.models.by_age.sam.keys import CATCH, Keys, Labels, Outline, SeriesKeys, stock_ages
from spa_cli.models.by_age.sam.settings import Grouping
from spa_cli.stock.config.data import DataSpec
from spa_cli.stock.files import Reading
from spa_cli.stock.formats.lowestoft_set import set_files
from spa_cli.stock.load import index_table
from spa_cli.stock.tables.at_age import read_matrix
from spa_cli.stock.tables.matrix import Matrix
from spa_cli.stock.tables.observed import NO_AGE

Section = dict[str, Any]
CONF = "model.cfg"
SAM_NAMES = {
    "fbar": "fbarRange",
    "plus_group": "maxAgePlusGroup",
    "f_groups": "keyLogFsta",
    "f_correlation": "corFlag",
    "f_sd_groups": "keyVarF",
    "n_sd_groups": "keyVarLogN",
    "recruitment": "stockRecruitmentModelCode",
    "recruitment_breaks": "constRecBreaks",
    "catch_scaling": "keyScaledYears, keyParScaledYA",
    "q_groups": "keyLogFpar",
    "power": "keyQpow",
    "power_groups": "keyQpow",
    "kind": "keyBiomassTreat",
    "sd_groups": "keyVarObs",
    "correlation": "obsCorStruct",
    "correlation_groups": "keyCorObs",
    "link_groups": "predVarObsLink",
}


class _BeyondKeys(Exception):
    """Says what the config's keys cannot express."""


def _inside(folder: Path, name: str) -> Path | None:
    """In any letter case."""
    try:
        return next((path for path in sorted(folder.iterdir()) if path.name.lower() == name), None)
    except OSError:
        return None


def _locate(source: Path) -> tuple[Path, Path | None]:
    """The folder of the data, and the model.cfg if there is one."""
    below = _inside(source, "data")
    data = below if below and below.is_dir() and not _inside(source, "cn.dat") else source
    beside = _inside(source.resolve().parent, "conf") if source.resolve().name.lower() == "data" else None
    folders = (_inside(source, "conf"), source, data, beside)
    return data, next((file for folder in folders if folder and (file := _inside(folder, CONF))), None)


def _grouping(labels: Labels, members: Iterable[int]) -> Grouping:
    groups: dict[object, list[int]] = {}
    for member in sorted(set(members) & labels.keys()):
        groups.setdefault(labels[member], []).append(member)
    return [group[0] if len(group) == 1 else group for group in groups.values()]


def _series_section(keys: SeriesKeys, ages: Collection[int]) -> Section:
    if NO_AGE in ages:
        if keys.link:
            raise _BeyondKeys("an index without ages has a link")
        return {"kind": keys.kind, "power": bool(keys.power)}
    pairs = _grouping(keys.pair, range(min(ages), max(ages)))
    return {
        "q_groups": _grouping(keys.q, ages),
        "power_groups": _grouping(keys.power, ages),
        "plus_group": keys.plus_group,
        "sd_groups": _grouping(keys.sd, ages),
        "correlation": keys.correlation if keys.correlation != "independent" else None,
        "correlation_groups": pairs,
        "link_groups": _grouping(keys.link, ages),
    }


def _catch_scaling(keys: Keys, ages: Collection[int]) -> Section | None:
    scale = {(year, age): x for year, own in keys.scale.items() for age, x in own.items() if age in ages}
    years, scaled = (sorted({cell[k] for cell in scale}) for k in (0, 1))
    by_year: Labels = {year: tuple(scale.get((year, age)) for age in scaled) for year in years}
    by_age: Labels = {age: tuple(scale.get((year, age)) for year in years) for age in scaled}
    pairs = len(set(by_year.values())) * len(set(by_age.values()))
    if len(scale) < len(years) * len(scaled) or len(set(scale.values())) < pairs:
        raise _BeyondKeys("the catch scales are not one for each group of years and of ages")
    return {"years": _grouping(by_year, years), "ages": _grouping(by_age, scaled)} if scale else None


def _as_keys(keys: Keys, outlines: dict[str, Outline], ages: list[int]) -> tuple[Section, dict[str, Section]]:
    """The sections `model` and `indices`."""
    fished = sorted(keys.f_group)
    own = {name: fished if name == CATCH else outlines[name].kept for name in keys.series}
    for role in ("q", "power", "sd", "link", "pair"):
        labels = [{getattr(x, role).get(age) for age in own[name]} - {None} for name, x in keys.series.items()]
        if len(set().union(*labels)) < sum(map(len, labels)):
            raise _BeyondKeys("series share a parameter")
    if not set(fished) <= set(outlines[CATCH].listed):
        raise _BeyondKeys("an age that the catch lacks has an F")
    youngest = {group: age for age, group in sorted(keys.f_group.items(), reverse=True)}
    if keys.f_correlation == "ar1" and sorted(youngest, key=youngest.__getitem__) != sorted(youngest):
        raise _BeyondKeys("the groups of F are not numbered in the order of their ages")
    sections = {name: _given(_series_section(x, own[name])) for name, x in keys.series.items()}
    model = {
        "f_groups": _grouping(dict(keys.f_group), fished),
        "f_correlation": keys.f_correlation,
        "f_sd_groups": _grouping({age: keys.sd_f[youngest[keys.f_group[age]]] for age in fished}, fished),
        "n_sd_groups": _grouping(keys.sd_n, ages),
        "recruitment": keys.recruitment,
        "recruitment_breaks": list(keys.breaks),
        "catch_scaling": _catch_scaling(keys, fished),
        "catch_error": sections.pop(CATCH),
    }
    return {"fbar": list(keys.fbar), "plus_group": keys.plus_group, **_given(model)}, sections


def _given(section: Section) -> Section:
    return {key: value for key, value in section.items() if value}


def _flow(value: object) -> str:
    return yaml.safe_dump([value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=10**6)[1:-2]


def _lines(section: Section, indent: str = "") -> list[str]:
    lines = []
    for key, value in section.items():
        if isinstance(value, dict) and value:
            lines += [f"{indent}{_flow(key)}:", *_lines(value, indent + "  ")]
        else:
            line = f"{indent}{_flow(key)}: {_flow(value)}"
            lines.append(f"{line:<62}  # {SAM_NAMES[key]}" if key in SAM_NAMES else line)
    return lines


def _middle_ages(catch: Matrix, weights: str | None, reading: Reading) -> list[int]:
    """Those that hold the middle half of the catch."""
    weight = on_grid(read_matrix(weights, "catch_weight", reading), catch.years, catch.ages) if weights else 1.0
    reached = np.nansum(catch.values * weight, axis=0).cumsum()
    return catch.ages[np.searchsorted(reached, reached[-1] * np.array([0.25, 0.75]))].tolist()


def _path_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def folder_files(source: Path, target: Path) -> dict[str, bytes]:
    """`stock.yaml`, which points at the data where they lie, and a copy of model.cfg if it needs one."""
    (data, file), reading = _locate(source), Reading(by_age=True)
    tables = set_files(data, reading)
    table = None if "indices" in tables else _inside(data, "indices.csv")
    if not (surveys := tables.get("indices") or table):
        raise InputError(f"{data} holds no survey.dat or indices.csv, and the model needs an index. Add the file.")
    catch = read_matrix(tables["catch_at_age"], "catch_at_age", reading)
    caught, listed = series.catch_rows(catch), index_table(DataSpec(indices=str(surveys)), {}, reading)
    outlines = {rows.name: series.outline(rows, rows.where(rows.age <= catch.ages[-1])) for rows in (caught, *listed)}
    used = [rows.name for rows in listed if outlines[rows.name].seen]
    ages = stock_ages(outlines, used)
    files: dict[str, bytes] = {}
    indices: dict[str, Section] = {}
    model: Section = {"fbar": _middle_ages(catch, tables.get("catch_weight"), reading)}
    remarks = ["The folder has no model.cfg, so the settings are the defaults. Check fbar, which is a guess."]
    if file:
        conf = Conf(file, outlines, reading)
        try:
            model, indices = _as_keys(conf.keys(used, ages, np.unique(caught.year).tolist()), outlines, ages)
            remarks = ["The settings are those of its model.cfg, with SAM's name beside each."]
        except _BeyondKeys as reason:
            model, files = {"conf": CONF}, {CONF: file.read_bytes()}
            remarks = [f"The settings stay in a copy of its model.cfg, since {reason}."]
        key = "variance" if any(map(conf.takes_variances, outlines)) else "precision"
        remarks.append(f"No model.cfg holds weights. If your R script sets any, give that series `{key}: FILE`.")
    name = next(part for part in reversed(data.resolve().parts) if part.lower() != "data")
    config = {
        "name": re.sub(r"[^\w-]+", "-", name).strip("-") or "stock",
        "data": {"lowestoft": _path_from(target, data), **({"indices": _path_from(target, table)} if table else {})},
        "model": {"type": "sam", **model},
        **({"indices": indices} if indices else {}),
    }
    heading = [f"# {remark}" for remark in ("An assessment from a folder of SAM's files.", *remarks)]
    return {"stock.yaml": "\n".join([*heading, *_lines(config), ""]).encode(), **files}
