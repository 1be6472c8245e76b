"""Which ages and years share a parameter: the form that both the config's keys and SAM's own file come to."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from spa_cli.models.by_age.sam.settings import Errors, Grouping, SamIndexSettings, SamSettings
from spa_cli.stock.config.resolve import Origins
from spa_cli.stock.files import spans
from spa_cli.stock.tables.observed import NO_AGE

CATCH = "catch"
Labels = dict[int, Hashable]
"""By age. Equal labels share a parameter, and an age without one has none."""


class Outline(NamedTuple):
    """The ages of one series. An index without ages has NO_AGE."""

    listed: list[int]
    """In its file."""
    kept: list[int]
    """Those of them that the config and the catch's oldest age leave."""
    seen: list[int]
    """Those of them with a value."""


@dataclass(frozen=True)
class SeriesKeys:
    sd: Labels
    link: Labels
    correlation: str
    pair: Labels
    """Under ar1, for each pair of neighbours by its younger age."""
    q: Labels = field(default_factory=dict)
    power: Labels = field(default_factory=dict)
    plus_group: bool = False
    kind: str = "abundance"


@dataclass(frozen=True)
class Keys:
    fbar: tuple[int, int]
    plus_group: bool
    f_group: dict[int, int]
    """For each fished age, the number of its group from 0 up."""
    f_correlation: str
    sd_f: Labels
    sd_n: Labels
    recruitment: str
    breaks: tuple[int, ...]
    scale: dict[int, Labels]
    """By year."""
    series: dict[str, SeriesKeys]
    """The catch, then each index in use."""


def stock_ages(outlines: dict[str, Outline], used: Collection[str]) -> list[int]:
    """From the youngest of the catch and the indices in use, to the catch's oldest."""
    kept = [age for name in (CATCH, *used) for age in outlines[name].kept if age != NO_AGE]
    return list(range(min(kept), outlines[CATCH].kept[-1] + 1))


def oldest_two_together(ages: Sequence[int]) -> Grouping:
    return [*ages[:-2], list(ages[-2:])]


def as_labels(groups: Grouping, owner: str = "") -> Labels:
    listed = [group if isinstance(group, list) else [group] for group in groups]
    return {member: (owner, min(group)) for group in listed if group for member in group}


@dataclass(frozen=True)
class _Section:
    """Checks the groupings of one section of the config against the data."""

    origins: Origins
    keys: list[str]
    owner: str

    def labels(
        self, key: str, given: Grouping | None, default: Grouping, known: Collection[int], needed: Collection[int] = ()
    ) -> Labels:
        labels, what = as_labels(given or default, self.owner), "year" if key == "years" else "age"
        if given and (foreign := labels.keys() - set(known)):
            problem = f"{self.owner} has no {what} {spans(foreign)}. Choose from {spans(known)}."
            raise self.origins.error([*self.keys, key], problem)
        if omitted := set(needed) - labels.keys():
            problem = f"it omits age {spans(omitted)}. Put each of the ages {spans(needed)} in one group."
            raise self.origins.error([*self.keys, key], problem)
        return labels


def _series_keys(section: _Section, spec: Errors, ages: Outline) -> SeriesKeys:
    """Those that the catch has too."""
    span = list(range(ages.kept[0], ages.kept[-1] + 1))
    known = {*ages.listed, *span}
    pair = section.labels("correlation_groups", spec.correlation_groups, [span], known, ages.seen[:-1])
    return SeriesKeys(
        sd=section.labels("sd_groups", spec.sd_groups, [ages.kept], ages.listed, ages.seen),
        link=section.labels("link_groups", spec.link_groups, [], ages.listed),
        correlation=spec.correlation,
        pair=pair if spec.correlation == "ar1" else {},
    )


def _index_without_ages(section: _Section, spec: SamIndexSettings) -> SeriesKeys:
    for key in ("q_groups", "power_groups", "sd_groups", "link_groups", "correlation", "plus_group"):
        if getattr(spec, key) not in (None, False, "independent"):
            raise section.origins.error([*section.keys, key], f"{section.owner} has no ages. Remove this key.")
    own: Labels = {NO_AGE: section.owner}
    return SeriesKeys(own, {}, "independent", {}, own, own if spec.power else {}, kind=spec.kind or "ssb")


def _index_keys(section: _Section, spec: SamIndexSettings, ages: Outline) -> SeriesKeys:
    if ages.kept == [NO_AGE]:
        return _index_without_ages(section, spec)
    if spec.kind:
        problem = f"{spec.kind} is for an index with one value a year, but this one is by age. Remove the key."
        raise section.origins.error([*section.keys, "kind"], problem)
    shared = _series_keys(section, spec, ages)
    q = section.labels("q_groups", spec.q_groups, oldest_two_together(ages.kept), ages.listed, ages.seen)
    power = section.labels("power_groups", spec.power_groups, [ages.kept] if spec.power else [], ages.listed)
    return SeriesKeys(shared.sd, shared.link, shared.correlation, shared.pair, q, power, spec.plus_group)


def keys_from_config(
    settings: SamSettings,
    indices: dict[str, tuple[str, SamIndexSettings]],
    outlines: dict[str, Outline],
    ages: Sequence[int],
    catch_years: Sequence[int],
    origins: Origins,
) -> Keys:
    """`indices` has the name of each index as the config spells it, and its settings."""
    assert settings.fbar is not None
    model, catch = _Section(origins, ["model"], "the stock"), outlines[CATCH]
    if not ages[0] <= settings.fbar[0] <= settings.fbar[1] <= ages[-1]:
        raise origins.error(["model", "fbar"], f"give a first and a last age within {spans(ages)}.")
    fished = _Section(origins, ["model"], "the catch").labels(
        "f_groups", settings.f_groups, oldest_two_together(catch.seen), catch.listed
    )
    order = list(dict.fromkeys(fished[age] for age in sorted(fished)))
    catch = Outline(catch.listed, catch.kept, [age for age in catch.seen if age in fished])
    series = {
        CATCH: _series_keys(_Section(origins, ["model", "catch_error"], "the catch"), settings.catch_error, catch)
    }
    for name, (written, spec) in indices.items():
        series[name] = _index_keys(_Section(origins, ["indices", written], f"index {name}"), spec, outlines[name])
    scale: dict[int, Labels] = {}
    if scaling := settings.catch_scaling:
        section = _Section(origins, ["model", "catch_scaling"], "the catch")
        by_year = section.labels("years", scaling.years, [], catch_years)
        by_age = section.labels("ages", scaling.ages, [catch.kept], catch.listed)
        scale = {year: {age: (when, which) for age, which in by_age.items()} for year, when in by_year.items()}
    # An index that is switched off may take its youngest age with it, and the groupings may still hold that.
    known = range(min(age for own in outlines.values() for age in own.listed if age != NO_AGE), ages[-1] + 1)
    return Keys(
        fbar=settings.fbar,
        plus_group=settings.plus_group,
        f_group={age: order.index(label) for age, label in fished.items()},
        f_correlation=settings.f_correlation,
        sd_f=model.labels("f_sd_groups", settings.f_sd_groups, [list(ages)], known, fished),
        sd_n=model.labels("n_sd_groups", settings.n_sd_groups, [ages[0], list(ages[1:])], known, ages),
        recruitment=settings.recruitment,
        breaks=tuple(sorted(set(settings.recruitment_breaks))),
        scale=scale,
        series=series,
    )
