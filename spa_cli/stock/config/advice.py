"""The reference points, and the options of the commands that look ahead."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BaseModel, Field, PlainSerializer, PlainValidator, model_validator

from spa_cli.stock.config.fields import AS_IT_IS, Positive, Section, Year, as_number
from spa_cli.stock.config.options import Amount, Count, Options, Several

UNITS = {"bmsy": "Bmsy", "unfished": "unfished"}
TRIGGER, LIMIT = 0.5, 0.3
"""The levels of the ICES rule, as shares of Bmsy."""
AVERAGE_YEARS = 3


class Level(NamedTuple):
    """A biomass: a share of Bmsy or of the unfished stock, or else a plain number."""

    share: float
    of: str | None = None

    def unit(self, bmsy: Any, unfished: Any) -> Any:
        return {"Bmsy": bmsy, "unfished": unfished}.get(self.of or "", 1.0)

    def value(self, bmsy: Any, unfished: Any) -> Any:
        return self.share * self.unit(bmsy, unfished)

    def __str__(self) -> str:
        return f"{self.share:g} {self.of or ''}".strip()


def _level(value: Any) -> Level:
    if isinstance(value, Level):
        return value
    number, _, unit = str(value).strip().partition(" ")
    share, unit = as_number(number), unit.strip().lower()
    if share is None or share <= 0 or (unit and unit not in UNITS):
        raise ValueError("it must be a biomass above 0, or a share such as 0.2 unfished or 0.3 Bmsy")
    if unit == "unfished" and share > 1:
        raise ValueError("a share of the unfished stock is at most 1. Write 20% as 0.2 unfished")
    return Level(share, UNITS.get(unit))


def _rate_or(*words: str) -> PlainValidator:
    def read(value: Any) -> float | str:
        if isinstance(value, str) and value.lower() in words:
            return value.lower()
        if isinstance(value, bool) or (rate := as_number(value)) is None or rate < 0:
            raise ValueError(f"it must be a number of 0 or more, or {' or '.join(words)}")
        return rate

    return PlainValidator(read, json_schema_input_type=float | Literal[words])


def _recruitment(value: Any) -> float | str | dict[str, list[int]]:
    if isinstance(value, str) and value.lower() == "geometric_mean":
        return value.lower()
    if not isinstance(value, bool) and (number := as_number(value)) is not None and number >= 0:
        return number
    span = value.split("-") if isinstance(value, str) else None
    if isinstance(value, dict) and [str(key).lower() for key in value] == ["geometric_mean"]:
        (span,) = value.values()
    ends = [int(end) for end in span if str(end).strip().isdecimal()] if isinstance(span, list | tuple) else []
    if len(ends) != 2 or len(span or ()) != 2 or ends[0] > ends[1]:
        raise ValueError("it must be geometric_mean, a number of recruits, or {geometric_mean: [FIRST, LAST]}")
    return {"geometric_mean": ends}


def _max_change(value: Any) -> tuple[float, float]:
    parts = value.split(",") if isinstance(value, str) else value
    ends = [as_number(end) for end in parts] if isinstance(parts, list | tuple) else []
    if len(ends) != 2 or ends[0] is None or ends[1] is None or not -100 <= ends[0] <= 0 <= ends[1]:
        raise ValueError("it must be the largest fall and rise in percent, such as [-30, 20]")
    return ends[0], ends[1]


Biomass = Annotated[
    Level,
    PlainValidator(_level, json_schema_input_type=float | str),
    PlainSerializer(lambda level: f"{level.share!r} {level.of}" if level.of else level.share),
]
Rate = Annotated[float | str, _rate_or("last", "mean"), AS_IT_IS]
Recruitment = Annotated[
    float | str | dict[str, list[int]],
    PlainValidator(_recruitment, json_schema_input_type=float | str | dict[Literal["geometric_mean"], list[int]]),
    AS_IT_IS,
]
MaxChange = Annotated[
    tuple[float, float], PlainValidator(_max_change, json_schema_input_type=tuple[float, float]), AS_IT_IS
]
Fraction = Annotated[float, Field(gt=0, lt=1)]
Span = Annotated[int, Field(ge=1, le=1000)]

RISING = (("Fmsy", "Fpa", "Flim"), ("Blim", "Bpa", "MSY_Btrigger"))
"""No point lies above a later one of its row."""


class ReferencePoints(Section):
    """Those that are given hold. The rest are estimated, or stood in for by proxies."""

    Fmsy: Positive | None = None
    Fpa: Positive | None = None
    Flim: Positive | None = None
    MSY_Btrigger: Biomass | None = None
    Bpa: Biomass | None = None
    Blim: Biomass | None = None
    stock_recruit: Literal["beverton_holt", "ricker", "segmented"] | None = None
    sigma: Amount | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for row in RISING:
            given = [(name, x if isinstance(x, Level) else Level(x)) for name in row if (x := getattr(self, name))]
            for k, (name, low) in enumerate(given):
                for other, high in given[k + 1 :]:
                    if low.of == high.of and low.share > high.share:
                        raise ValueError(
                            f"{name} ({low.share:g}) is above {other} ({high.share:g}). "
                            f"They must rise in the order {', '.join(row)}"
                        )
        if self.sigma is not None and not self.stock_recruit:
            raise ValueError("sigma has no use without stock_recruit. Name a curve, or remove it")
        return self


class Fractiles(Section):
    catch: Fraction = 0.35
    biomass: Fraction = 0.5
    f: Fraction = 0.5


class ForecastOptions(Options):
    interim_catch: Amount | None = None
    interim_f: Rate | None = None
    average_years: Span | None = None


class AdviseOptions(ForecastOptions):
    alternatives = (("interim_catch", "interim_f"),)

    year: Year | None = None
    previous_advice: Positive | None = None
    max_change: MaxChange | None = None
    f: Several[Rate] = []
    catch: Several[Amount] = []
    peels: Annotated[int, Field(ge=0, le=1000)] = 5
    rho_adjust: bool = False

    recruitment: Recruitment = "geometric_mean"
    trigger_year: Literal["advice", "interim"] = "advice"
    later_f: Literal["same", "mean"] = "same"

    trigger: Positive = TRIGGER
    ramp_from: Amount = 0.0
    limit: Amount = LIMIT
    fractiles: Fractiles = Fractiles()


class ProjectOptions(ForecastOptions):
    alternatives = (
        ("catch", "harvest_rate", "effort", "f", "yearly_catch", "rule", "risk"),
        ("interim_catch", "interim_f"),
    )

    catch: Several[Amount] = []
    harvest_rate: Several[Annotated[float, Field(ge=0, le=1)]] = []
    effort: Several[Amount] = []
    f: Several[Rate] = []
    yearly_catch: Several[Several[Amount]] = []
    rule: Literal["ices"] | None = None
    risk: Annotated[float, Field(ge=0, lt=1)] | None = None
    years: Annotated[int, Field(ge=1, le=1000)] = 10
    uncertainty: Literal["none", "asymptotic", "boot", "mcmc"] = "asymptotic"
    draws: Count = 1000
    recruitment_years: Span | None = None


BY_AGE = ("average_years", "recruitment", "recruitment_years", "trigger_year", "later_f", "stock_recruit", "sigma")
BY_FRACTILE = ("trigger", "ramp_from", "limit", "fractiles")


def foreign_options(section: BaseModel | None, by_age: bool) -> Iterator[tuple[str, str]]:
    """The keys of `advise`, `project` or `reference_points` that belong to the other kind of model, with the reason."""
    stated = [key for key in sorted(section.model_fields_set) if getattr(section, key) is not None] if section else []
    for key in stated:
        if by_age and key in BY_FRACTILE:
            yield key, "a model of the catch at age ignores it, as its rule follows reference_points. Remove it."
        if not by_age and key in BY_AGE:
            yield key, "only the models of the catch at age take it. Remove it."
        value = getattr(section, key)
        if not by_age and key in ("interim_f", "f") and "mean" in (value if isinstance(value, list) else [value]):
            yield key, "only the models of the catch at age take `mean`. Give a number, or `last`."
