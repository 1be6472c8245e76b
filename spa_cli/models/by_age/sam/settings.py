"""The config keys of sam."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from spa_cli.stock.config.fields import AS_IT_IS, REMOVE, Conflict, FileName, Section, Year, as_list, as_number
from spa_cli.stock.config.model_keys import ByAgeSpec, IndexSpec


def _grouping(value: Any) -> list[int | list[int]]:
    def member(item: Any) -> int:
        if isinstance(item, bool) or not str(item).isdecimal():
            raise ValueError("it must list whole numbers, with those that share a value in brackets: [1, 2, [3, 4]]")
        return int(item)

    groups = [[*map(member, item)] if isinstance(item, list | tuple) else member(item) for item in as_list(value)]
    if not groups or [] in groups:
        raise ValueError("a group is empty. Fill it, as in [1, 2, [3, 4]], or remove it")
    members = [item for group in groups for item in (group if isinstance(group, list) else [group])]
    if twice := sorted({item for item in members if members.count(item) > 1}):
        raise ValueError(f"it holds {twice[0]} twice. Keep it in one group")
    return groups


def year_span(text: object) -> range:
    """The years of `1980-1999` or of `1980`; none for any other text."""
    match = re.fullmatch(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", str(text))
    return range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)


def _spread(value: Any) -> str | dict[str, float]:
    if isinstance(value, str) and as_number(value) is None:
        return value
    if not isinstance(value, dict) or not value or not all(year_span(years) for years in value):
        raise ValueError("it must be the path of a table by year and age, or a map of years such as {1980-1999: 10}")
    numbers = {str(years): as_number(number) or 0.0 for years, number in value.items()}
    if min(numbers.values()) <= 0:
        raise ValueError("each span of years needs a number above 0")
    years = [year for span in value for year in year_span(span)]
    if len(set(years)) < len(years):
        raise ValueError("two of its spans of years overlap")
    return numbers


Grouping = Annotated[
    list[int | list[int]], PlainValidator(_grouping, json_schema_input_type=list[int | list[int]]), AS_IT_IS
]
"""The ages, or years, that share one value: [1, 2, [3, 4, 5]]."""
Spread = Annotated[
    FileName | dict[str, float], PlainValidator(_spread, json_schema_input_type=str | dict[str, float]), AS_IT_IS
]
SPREAD_KEYS = ("precision", "variance")


class Errors(Section):
    """The observation errors of one series."""

    sd_groups: Grouping | None = None
    correlation: Literal["independent", "ar1", "unstructured"] = "independent"
    correlation_groups: Grouping | None = None
    link_groups: Grouping | None = None
    precision: Spread | None = None
    variance: Spread | None = None

    def conflicts(self) -> Iterator[Conflict]:
        if self.correlation_groups and self.correlation != "ar1":
            yield ["correlation_groups"], f"this key is ignored unless correlation is ar1. {REMOVE}"
        if self.precision and self.variance:
            yield ["variance"], "precision is an alternative to it. Keep one."


class CatchScaling(Section):
    """The catches that are off by an estimated factor."""

    years: Grouping
    ages: Grouping | None = None


class SamIndexSettings(Errors, IndexSpec):
    kind: Literal["ssb", "exploitable", "biomass"] | None = None  # type: ignore[assignment]
    plus_group: bool = False
    q_groups: Grouping | None = None
    power_groups: Grouping | None = None

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        if self.power and self.power_groups:
            yield ["power"], "power_groups is an alternative to it. Keep one."
        for key in ("power", "power_groups"):
            if self.kind == "biomass" and getattr(self, key):
                yield [key], f"an index of kind biomass has no power. {REMOVE}"


class SamSettings(ByAgeSpec):
    only_with = {"recruitment_breaks": ("recruitment", "constant")}

    conf: FileName | None = None
    f_groups: Grouping | None = None
    f_correlation: Literal["ar1", "compound", "independent"] = "ar1"
    f_sd_groups: Grouping | None = None
    n_sd_groups: Grouping | None = None
    recruitment: Literal["random_walk", "ricker", "beverton_holt", "constant"] = "random_walk"
    recruitment_breaks: list[Year] = []
    catch_scaling: CatchScaling | None = None
    catch_error: Errors = Errors()

    @property
    def skips_zero_catches(self) -> bool:
        return True

    def conflicts(self) -> Iterator[Conflict]:
        if self.conf:
            yield from held_by_conf(self, [])
            yield from held_by_conf(self.catch_error, ["catch_error"])
        elif self.fbar is None:
            yield ["fbar"], "the sam model needs it. Give the first and last age of the mean F, as in [2, 4]."
        yield from super().conflicts()
        yield from ((["catch_error", *keys], reason) for keys, reason in self.catch_error.conflicts())


_IN_CONF = {
    *(SamSettings.model_fields.keys() - ByAgeSpec.model_fields.keys()),
    *(SamIndexSettings.model_fields.keys() - IndexSpec.model_fields.keys()),
    *("fbar", "power", "kind"),
} - {"conf", "catch_error", *SPREAD_KEYS}


def held_by_conf(section: Section, keys: list[str]) -> Iterator[Conflict]:
    """The keys of a section whose place SAM's own file takes."""
    for key in sorted(section.model_fields_set & _IN_CONF):
        yield [*keys, key], "model.conf holds this setting. Change it there, or let `spa init --from` write it as keys."
