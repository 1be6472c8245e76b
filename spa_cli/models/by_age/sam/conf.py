"""What the entries of SAM's model.cfg mean, and which of them spa lacks."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from spa_cli.errors import InputError, suggest
from spa_cli.models.by_age.sam.keys import CATCH, Keys, Labels, Outline, SeriesKeys, as_labels, oldest_two_together
from spa_cli.stock.files import Reading, counted, listing, spans
from spa_cli.stock.formats.model_cfg import Entry, read_entries
from spa_cli.stock.tables.observed import NO_AGE

_READ = (
    *("minAge", "maxAge", "maxAgePlusGroup", "keyLogFsta", "corFlag", "keyLogFpar", "keyQpow", "keyVarF", "keyVarLogN"),
    *("keyVarObs", "obsCorStruct", "keyCorObs", "stockRecruitmentModelCode", "noScaledYears", "keyScaledYears"),
    *("keyParScaledYA", "fbarRange", "keyBiomassTreat", "obsLikelihoodFlag", "fixVarToWeight", "constRecBreaks"),
    "predVarObsLink",
)
_MUST_BE_ZERO = {
    "fracMixF": "heavy tails in the steps of F",
    "fracMixN": "heavy tails in the process errors of N",
    "fracMixObs": "heavy tails in the observation errors",
    "stockWeightModel": "a model of the stock weights",
    "catchWeightModel": "a model of the catch weights",
    "matureModel": "a model of maturity",
    "mortalityModel": "a model of M",
    "logNMeanAssumption": "process errors about the mean or the mode",
    "initState": "a density for the first year's states",
}
_MUST_BE_EMPTY = {"keyXtraSd": "extra sds for single observations", "keyVarLogP": "indices of a stock's components"}
_IGNORED = ("hockeystickcurve", "keystockweight", "keycatchweight", "keymature", "keymortality")

_F_CORRELATIONS = {"0": "independent", "1": "compound", "2": "ar1"}
_RECRUITMENTS = {"0": "random_walk", "1": "ricker", "2": "beverton_holt", "3": "constant"}
_CORRELATIONS = {"ID": "independent", "AR": "ar1", "US": "unstructured"}
_KINDS = {"0": "ssb", "2": "exploitable", "5": "biomass"}
_FLAGS = {"0": "no", "1": "yes"}


def _refuse_what_spa_lacks(entries: Mapping[str, Entry]) -> None:
    names = [*_READ, *_MUST_BE_ZERO, *_MUST_BE_EMPTY]
    for key, entry in entries.items():
        if key not in map(str.lower, names) and not key.startswith(_IGNORED):
            raise entry.error(f"spa does not know this entry. Correct or remove it. {suggest(entry.name, names)}")
    for name, what in _MUST_BE_ZERO.items():
        if (found := entries.get(name.lower())) and any(found.numbers()):
            raise found.error(f"spa lacks this option of SAM ({what}). Set it to 0 to fit the model without it.")
    for name, what in _MUST_BE_EMPTY.items():
        if (found := entries.get(name.lower())) and any(key is not None for key in found.codes()):
            raise found.error(f"spa lacks this option of SAM ({what}). Empty it to fit the model without it.")


class Conf:
    """A model.cfg beside the data that it is for. `outlines` has the catch, then every index in the file's order."""

    def __init__(self, file: Path, outlines: dict[str, Outline], reading: Reading) -> None:
        self.file, self.outlines, self.reading = file, outlines, reading
        self.entries = read_entries(file, reading)
        _refuse_what_spa_lacks(self.entries)
        youngest = min(age for own in outlines.values() for age in own.listed if age != NO_AGE)
        self.ages = list(range(youngest, outlines[CATCH].listed[-1] + 1))
        for name, age in (("minAge", youngest), ("maxAge", self.ages[-1])):
            if (entry := self.entry(name)) and entry.numbers() != [age]:
                raise entry.error(f"the data have the ages {spans(self.ages)}. Check that the file goes with them.")

    def entry(self, name: str) -> Entry | None:
        """None if the file lacks it, or leaves it empty."""
        entry = self.entries.get(name.lower())
        return entry if entry and entry.rows else None

    def choice(self, name: str, choices: Mapping[str, str], default: str, series: str | None = None) -> str:
        """The meaning of the entry's one value, or of its value for that series."""
        if not (entry := self.entry(name)):
            return default
        words = entry.words
        if len(words) != 1 and (series is None or len(words) != len(self.outlines)):
            raise entry.error(f"it has {len(words)} values. Give one{self._for_each() if series else ''}.")
        word = words[list(self.outlines).index(series) if series and len(words) > 1 else 0].upper()
        if word not in choices:
            known = ", ".join(f"{code} ({meaning})" for code, meaning in choices.items())
            raise entry.error(f"spa lacks the option {word}{f', set for {series}' if series else ''}. It has {known}.")
        return choices[word]

    def _for_each(self) -> str:
        return f" for each of the {len(self.outlines)} series: {listing(self.outlines)}"

    def _row(self, entry: Entry, row: int, ages: Sequence[int]) -> dict[int, int]:
        keys = entry.codes(row)
        if len(keys) < len(ages):
            problem = f"this row has {counted(len(keys), 'value')}. Give one for each of the ages {spans(ages)}."
            raise entry.error(problem, row)
        return {age: key for age, key in zip(ages, keys, strict=False) if key is not None}

    def labels(self, name: str, series: str, default: Labels, needed: Collection[int] = ()) -> Labels:
        """That series' row of a matrix, which must have a number at the `needed` ages."""
        if not (entry := self.entry(name)):
            return default
        if len(entry.rows) != (1 if name == "keyVarLogN" else len(self.outlines)):
            each = "" if name == "keyVarLogN" else self._for_each()
            raise entry.error(f"it has {counted(len(entry.rows), 'row')}. Give one{each}.")
        row = list(self.outlines).index(series)
        found = self._row(entry, row, self.ages[:-1] if name == "keyCorObs" else self.ages)
        if self.outlines[series].listed == [NO_AGE]:
            found = {NO_AGE: found[self.ages[0]]} if self.ages[0] in found else {}
        if lacking := set(needed) - found.keys():
            where = "in its first column" if NO_AGE in lacking else f"for age {spans(lacking)}"
            of = "" if name == "keyVarLogN" else f" of {series}"
            raise entry.error(f"the row{of} has no number {where}. Give one, or check the order of the series.", row)
        return dict(found)

    def _f_groups(self) -> dict[int, int]:
        labels = self.labels("keyLogFsta", CATCH, as_labels(oldest_two_together(self.outlines[CATCH].seen)))
        if entry := self.entry("keyLogFsta"):
            for row in range(1, len(entry.rows)):
                if self._row(entry, row, self.ages):
                    raise entry.error("spa has one catch fleet, so only the first row may have F. Write -1 here.", row)
            if not labels:
                raise entry.error("no age is fished. Number the groups of ages from 0.", 0)
        order = sorted(set(labels.values()))  # type: ignore[type-var]
        return {age: order.index(label) for age, label in labels.items()}

    def _has_plus_group(self, series: str) -> bool:
        entry = self.entry("maxAgePlusGroup")
        if series != CATCH and (not entry or len(entry.words) == 1):
            return False
        return self.choice("maxAgePlusGroup", _FLAGS, "yes", series) == "yes"

    def _series(self, name: str, seen: list[int]) -> SeriesKeys:
        kept = self.outlines[name].kept
        self.choice("obsLikelihoodFlag", {"LN": "lognormal"}, "lognormal", name)
        correlation = self.choice("obsCorStruct", _CORRELATIONS, "independent", name)
        pair: Labels = {}
        if correlation == "ar1" and len(seen) > 1:
            if not self.entry("keyCorObs"):
                raise self.entries["obscorstruct"].error(f"{name} is AR, so keyCorObs must number its pairs of ages.")
            pair = self.labels("keyCorObs", name, {}, range(seen[0], seen[-1]))
        sd = self.labels("keyVarObs", name, as_labels([kept], name), seen)
        link = self.labels("predVarObsLink", name, {})
        if name == CATCH:
            return SeriesKeys(sd, link, correlation, pair)
        q = self.labels("keyLogFpar", name, as_labels(oldest_two_together(kept), name), seen)
        power = self.labels("keyQpow", name, {})
        if kept != [NO_AGE]:
            return SeriesKeys(sd, link, correlation, pair, q, power, self._has_plus_group(name))
        kind = self.choice("keyBiomassTreat", _KINDS, "ssb", name)
        if kind == "biomass" and power:
            self.reading.note(f"{self.file.name}: keyQpow is not used for {name}: an index of biomass has no power.")
        return SeriesKeys(sd, link, "independent", {}, q, {} if kind == "biomass" else power, kind=kind)

    def _whole_numbers(self, name: str) -> list[int]:
        entry = self.entry(name)
        return [key for key in entry.codes() if key is not None] if entry else []

    def _scale(self, catch_years: Sequence[int]) -> dict[int, Labels]:
        years, count = self._whole_numbers("keyScaledYears"), self._whole_numbers("noScaledYears")
        if count == [0] or not (years or count):
            return {}
        if count and count != [len(years)]:
            raise self.entries["noscaledyears"].error(f"keyScaledYears has {len(years)} years. Make them agree.")
        listed, matrix = self.entries["keyscaledyears"], self.entry("keyParScaledYA")
        if len(set(years)) < len(years) or set(years) - set(catch_years):
            raise listed.error(f"each year must be one of the catch's, {spans(catch_years)}, and stand once.")
        if not matrix or len(matrix.rows) != len(years):
            raise (matrix or listed).error(f"keyParScaledYA needs a row for each of the {len(years)} scaled years.")
        return {year: dict(self._row(matrix, row, self.ages)) for row, year in enumerate(years)}

    def _fbar(self, ages: Sequence[int]) -> tuple[int, int]:
        if not (entry := self.entry("fbarRange")):
            raise InputError(f"{self.file} has no $fbarRange. Add it, with the first and last age of the mean F.")
        ends = self._whole_numbers("fbarRange")
        if len(ends) != 2 or not ages[0] <= ends[0] <= ends[1] <= ages[-1]:
            raise entry.error(f"give a first and a last age within {spans(ages)}.")
        return ends[0], ends[1]

    def takes_variances(self, series: str) -> bool:
        """Whether SAM would take that series' weights as variances, and not as precisions."""
        return self.choice("fixVarToWeight", _FLAGS, "no", series) == "yes"

    def keys(self, used: Sequence[str], ages: Sequence[int], catch_years: Sequence[int]) -> Keys:
        """For the indices in use, and the ages that they leave."""
        f_group = self._f_groups()
        series = {CATCH: self._series(CATCH, [age for age in self.outlines[CATCH].seen if age in f_group])}
        series |= {name: self._series(name, self.outlines[name].seen) for name in used}
        recruitment = self.choice("stockRecruitmentModelCode", _RECRUITMENTS, "random_walk")
        youngest = {group: age for age, group in sorted(f_group.items(), reverse=True)}
        return Keys(
            fbar=self._fbar(ages),
            plus_group=self._has_plus_group(CATCH),
            f_group=f_group,
            f_correlation=self.choice("corFlag", _F_CORRELATIONS, "ar1"),
            sd_f=self.labels("keyVarF", CATCH, as_labels([self.ages]), youngest.values()),
            sd_n=self.labels("keyVarLogN", CATCH, as_labels([ages[0], list(ages[1:])]), ages),
            recruitment=recruitment,
            breaks=tuple(sorted(set(self._whole_numbers("constRecBreaks")))) if recruitment == "constant" else (),
            scale=self._scale(catch_years),
            series=series,
        )
