"""The settings of each index, and the observations that the model can use."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

from spa_cli.errors import InputError, suggest
from spa_cli.stock.config.data import TableSpec
from spa_cli.stock.config.model_keys import IndexSpec
from spa_cli.stock.config.resolve import Origins
from spa_cli.stock.config.schema import Config
from spa_cli.stock.files import Reading, counted, listing, quoted, spans
from spa_cli.stock.stock import AtAge, Series
from spa_cli.stock.tables.observed import NO_AGE, Observed
from spa_cli.stock.tables.table import setting as data_setting


def match_name(name: str, names: list[str]) -> str | None:
    """The index that a name means. No two indices differ only in letter case."""
    return next((known for known in names if known.casefold() == " ".join(name.casefold().split())), None)


def seen_after_last_year(series: Series, age: np.ndarray, at_age: AtAge) -> np.ndarray:
    """Which observations could meet the survivors, a year after the last catch. These have no recruits and no fbar.

    An ssb needs no recruits if they are immature.
    """
    immature = series.kind == "ssb" and at_age.stock_weight[-1, 0] * at_age.maturity[-1, 0] == 0
    summed = series.kind != "effort" and (at_age.ages[0] not in series.ages or immature)
    return np.where(age == NO_AGE, summed, age != at_age.ages[0])


def index_frame(used: list[Observed], sd_factors: bool = False) -> pd.DataFrame:
    def joined(part: str, dtype: type) -> np.ndarray:
        return np.concatenate([np.empty(0, dtype), *(getattr(observed, part) for observed in used)])

    names = np.repeat(np.array([one.name for one in used], dtype=object), [len(one.year) for one in used])
    age = joined("age", np.int64)
    frame = pd.DataFrame(
        {
            "index": pd.Series(names, dtype=str),
            "year": joined("year", np.int64),
            "age": pd.arrays.IntegerArray(age, age == NO_AGE),
            "value": joined("value", float),
            "log_sd": joined("log_sd", float),
        }
    )
    return frame.assign(sd_factor=np.concatenate([[], *(one.factors for one in used)])) if sd_factors else frame


@dataclass
class Selection:
    """Applies a config to the series of one table."""

    config: Config
    origins: Origins
    reading: Reading
    label: str
    last_catch_year: int
    """That of the table, before `data.last_year` cuts it."""
    first_catch_year: int
    ages: np.ndarray | None
    """Those of a model of the catch at age."""
    at_age: AtAge | None = None

    def select(self, table: list[Observed]) -> tuple[list[Observed], dict[str, Series]]:
        """The usable observations of each series that has any, sorted, and its settings."""
        specs = self._specs([observed.name for observed in table])
        used, settings = [], {}
        left_out: dict[str, dict[str, int]] = defaultdict(dict)
        for observed in table:
            name, spec = observed.name, specs.get(observed.name, self.config.declaration.index_settings())
            if not spec.use:
                self.reading.note(f"Index {name} is switched off in the config.")
                continue
            self._refuse_young_plus_group(observed, spec)
            series = self._settings(observed, spec)
            keep = np.ones(len(observed.year), dtype=bool)
            for reason, usable in self._tests(observed, spec, series):
                if count := int((keep & ~usable).sum()):
                    left_out[reason][name] = count
                keep &= usable
            if keep.any():
                used.append(observed.where(np.flatnonzero(keep)[np.lexsort((observed.year[keep], observed.age[keep]))]))
                settings[name] = series
                self._note_single_points(used[-1])
            else:
                self.reading.note(f"Index {name} has no usable observation.")
        for reason, counts in left_out.items():
            each = listing(f"{name}: {count}" for name, count in counts.items())
            self.reading.note(f"Left out {counted(sum(counts.values()), 'index value')} {reason} ({each}).")
        return used, settings

    def _refuse_young_plus_group(self, observed: Observed, spec: IndexSpec) -> None:
        name, plus = observed.name, observed.plus_group
        if self.ages is not None and plus < self.ages[-1] and plus in (spec.ages or self.ages):
            raise InputError(
                f"{self.label}: {quoted(name)} has the plus group {plus:g}+, but the catch goes on to age "
                f"{self.ages[-1]}. Leave it out with indices.{name}.ages, make it a series of its own without ages, "
                f"or gather the catch there too with data.plus_age: {plus:g}."
            )

    def _note_single_points(self, observed: Observed) -> None:
        ages, counts = np.unique(observed.age, return_counts=True)
        if (counts == 1).any():
            part = "" if ages[0] == NO_AGE else f" at age {spans(ages[counts == 1])}"
            self.reading.note(
                f"Index {observed.name} has a single observation{part}, which says nothing unless its q is fixed or "
                "has a prior. Check that the name is not a misspelling of another."
            )

    def _specs(self, names: list[str]) -> dict[str, IndexSpec]:
        specs = {}
        for written, spec in self.config.indices.items():
            name = match_name(written, names)
            if name is None:
                raise self.origins.error(
                    ["indices", written], f"{self.label} has no such index. {suggest(written, names)}"
                )
            if name in specs:
                raise self.origins.error(["indices", written], f"{name} has settings under two spellings. Keep one.")
            specs[name] = spec
        return specs

    def _settings(self, observed: Observed, spec: IndexSpec) -> Series:
        name, model = observed.name, self.config.model
        timing = next(timing for timing in (spec.timing, observed.timing, model.timing) if timing is not None)
        window = timing if isinstance(timing, tuple) else (timing, timing)
        if not 0 <= window[0] <= window[1] <= 1:
            raise InputError(
                f"{self.label}: {quoted(name)} is taken from {window[0]:g} to {window[1]:g}, which are not fractions "
                f"of the year in order. Correct them, or set indices.{name}.timing."
            )
        if self.ages is None and window[0] < window[1]:
            window = (sum(window) / 2,) * 2
            self.reading.note(f"Index {name} is taken at the middle of its window, as {model.type} has no windows.")
        if observed.timing and spec.timing is None and "timing" in model.model_fields_set:
            self.reading.note(f"The timings in {Path(self.label).name} take the place of model.timing.")
        if observed.timing and spec.timing is not None and window != observed.timing:
            self.reading.note(f"indices.{name}.timing takes the place of the timing in {Path(self.label).name}.")
        if observed.timing and "timing" not in self.config.declaration.keys("indices"):
            self.reading.note(f"The timings in {Path(self.label).name} are not used by the {model.type} model.")
            window = (0.5, 0.5)
        aged = observed.age[observed.value > 0] != NO_AGE
        if aged.any() and (self.ages is None or not aged.all()):
            raise InputError(
                f"{self.label}: {quoted(name)} has ages, which the {model.type} model cannot use. Sum it over ages."
                if self.ages is None
                else f"{self.label}: {quoted(name)} has rows with an age and rows without. Make them two series."
            )
        if aged.any() and spec.kind not in (None, "abundance"):
            raise self.origins.error(
                ["indices", name, "kind"],
                f"{spec.kind} is for an index with one value a year, but {self.label} gives this one by age. "
                "Remove the key, or sum the index over its ages.",
            )
        given: float | dict[int, float] = spec.weight
        weight, by_age = (1.0, given) if isinstance(given, dict) else (given, {})
        if aged.size and (unknown := set(by_age).difference(observed.age.tolist())):
            raise self.origins.error(
                ["indices", name, "weight"],
                f"{self.label} has no age {spans(unknown)} for this index. Give one number, or a map of its own ages.",
            )
        if self.ages is None or not aged.size:
            return Series(window, weight, spec.power)
        if outside := set(spec.ages or ()).difference(self.ages.tolist()):
            raise self.origins.error(
                ["indices", name, "ages"], f"the catch has no age {spans(outside)}. Choose from {spans(self.ages)}."
            )
        if aged.any():
            return Series(window, weight, spec.power, age_weights=by_age)
        ages = tuple(spec.ages or self.ages.tolist())
        if spec.kind is None:
            self.reading.note(
                f"Index {name} has no ages, and is taken as the biomass of ages {spans(ages)}. "
                f"Set indices.{name}.kind if it measures ssb, abundance or effort."
            )
        return Series(window, weight, spec.power, spec.kind or "biomass", ages)

    def _tests(self, observed: Observed, spec: IndexSpec, series: Series) -> Iterator[tuple[str, np.ndarray]]:
        """Each reason to leave an observation out, with those that pass it."""
        first, last = self.first_catch_year, self.last_catch_year
        yield "as blank", ~np.isnan(observed.value)
        yield "as zero or negative", observed.value > 0
        lead = 0 if self.ages is None else 1
        if not self.config.declaration.indices_beyond_catch:
            yield f"outside {first}-{last + lead}", (observed.year >= first) & (observed.year <= last + lead)
        if self.ages is not None:
            summed = observed.age == NO_AGE
            yield f"outside the catch ages {spans(self.ages)}", summed | np.isin(observed.age, self.ages)
            if spec.ages:
                yield "outside the ages chosen in the config", summed | np.isin(observed.age, spec.ages)
            if unweighted := [age for age, weight in series.age_weights.items() if weight == 0]:
                yield "at an age of weight 0", ~np.isin(observed.age, unweighted)
        if self.at_age is not None:
            yield (
                f"in {last + 1}, for which the model has no recruits or fishing mortality",
                (observed.year <= last) | seen_after_last_year(series, observed.age, self.at_age),
            )


def check_spreads(frame: pd.DataFrame, config: Config, label: str, reading: Reading) -> None:
    """Under `index_sd: given` or `relative`, every observation in use needs its sd."""
    lacking = np.isnan(frame["log_sd"].to_numpy())
    setting = "given" if "given" in get_args(type(config.model).model_fields["index_sd"].annotation) else "relative"
    if config.model.index_sd != setting:
        if not lacking.all():
            remedy = f" Set model.index_sd to {setting} to use it." * ("index_sd" in config.declaration.keys("model"))
            reading.note(f"The cv or log_sd of the indices is not used.{remedy}")
    elif lacking.any():
        places = listing(
            f"{name} in {spans(rows['year'])}" for name, rows in frame[lacking].groupby("index", sort=False)
        )
        given = config.data.indices
        spec = given if isinstance(given, TableSpec) else TableSpec(path=label)
        example = data_setting("indices", spec, reading, log_sd="se.csv")
        raise InputError(
            f"{label} has no positive cv or log_sd for {places}, which model.index_sd: {setting} needs. "
            f"Fill them in; or name the column, or the table laid out as this one, that holds them, as in {example} "
            "(or cv, or se for standard errors); or set model.index_sd to shared or per_index."
        )
