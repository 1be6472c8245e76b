"""The keys under `model` and `indices` that models share. A model subclasses these sections to add its own."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, PlainValidator, field_validator

from spa_cli.stock.config.fields import AS_IT_IS, REMOVE, Age, Ages, Conflict, Positive, Section, Timing, as_number

Weight = Annotated[float, Field(ge=0)]


def _weight(value: Any) -> float | dict[int, float]:
    def checked(item: Any) -> float:
        if (number := as_number(item)) is None or number < 0 or isinstance(item, bool):
            raise ValueError("it must be a number of 0 or more, or a map of such numbers by age, such as {1: 0.5}")
        return number

    if isinstance(value, dict) and all(str(age).isdecimal() for age in value):
        return {int(age): checked(item) for age, item in value.items()}
    return checked(value)


class ModelSpec(Section):
    """The model and its settings."""

    only_with: ClassVar[dict[str, tuple[str, ...]]] = {
        "df": ("index_likelihood", "student_t"),
        "trim": ("index_likelihood", "trimmed"),
    }
    """For a key, the setting that it goes with, and that setting's values. A subclass lists only its own keys."""

    type: str
    timing: Timing = 0.5
    index_sd: Literal["shared", "per_index", "given"] = "shared"
    index_likelihood: Literal["normal", "student_t", "trimmed", "least_median"] = "normal"
    df: Positive = 4.0
    trim: Annotated[float, Field(ge=0, le=0.5)] = 0.1
    intervals: Literal["normal", "small_sample"] = "normal"
    priors: bool = True

    def conflicts(self) -> Iterator[Conflict]:
        """The keys that do not go with the others of this section."""
        for section in self.__class__.__mro__:
            for key, (setting, *values) in vars(section).get("only_with", {}).items():
                if key in self.model_fields_set and getattr(self, setting) not in values:
                    yield [key], f"this key is ignored unless model.{setting} is {' or '.join(values)}. {REMOVE}"
        if self.index_likelihood == "least_median" and self.index_sd == "per_index":
            yield ["index_sd"], "least_median takes one median over all series. Use shared or given, or their weights."


class BoxCoxSpec(ModelSpec):
    """The settings of a model whose index errors may be normal on another scale than the log."""

    index_power: Annotated[float, Field(ge=-2, le=2)] = 0.0

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        if self.index_power and self.index_sd == "given":
            yield ["index_power"], "given errors are those of the log. Remove it, or set model.index_sd to per_index."


class ByAgeSpec(ModelSpec):
    """The settings of any model of the catch at age."""

    plus_group: bool = True
    fbar: tuple[Age, Age] | None = None
    spawning_time: Annotated[float, Field(ge=0, le=1)] = 0.0

    @field_validator("plus_group", mode="before")
    @classmethod
    def _forward_where_offered(cls, value: Any) -> Any:
        if str(value).lower() == "forward" and cls.model_fields["plus_group"].annotation is bool:
            raise ValueError("this model has its own rule for the plus group, so it must be true or false")
        return value

    @property
    def skips_zero_catches(self) -> bool:
        """Whether a zero catch at age adds nothing to the fit, so that a missing one may be taken alike."""
        return False


class IndexSpec(Section):
    """The settings of one index."""

    use: bool = True
    timing: Timing | None = None
    weight: Annotated[
        Weight | dict[Age, Weight], PlainValidator(_weight, json_schema_input_type=Weight | dict[Age, Weight]), AS_IT_IS
    ] = 1.0
    ages: Ages | None = None
    power: bool = False
    kind: Literal["abundance", "biomass", "ssb", "effort"] | None = None

    def conflicts(self) -> Iterator[Conflict]:
        """The keys that do not go with the others of this index."""
        for key in ("ages", "timing"):
            if self.kind == "effort" and key in self.model_fields_set:
                yield [key], f"an effort index follows fbar, so this key is ignored. {REMOVE}"
