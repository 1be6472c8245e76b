"""The keys of xsa under `model`."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, WrapSerializer

from spa_cli.models.by_age.cohorts import Cohort
from spa_cli.stock.config.fields import Age, Conflict, Positive, Section
from spa_cli.stock.config.model_keys import ByAgeSpec

Count = Annotated[int, Field(ge=1)]


class FShrinkage(Section):
    """Survivors are drawn towards those that a mean F would leave: that of earlier years, or of younger ages."""

    se: Positive = 0.5
    years: Count = 5
    ages: Count = 5


class Taper(Section):
    """Index values count for less the older they are."""

    years: Count = 20
    power: Positive = 3.0

    def weight(self, years_ago: np.ndarray) -> np.ndarray:
        return (1 - np.minimum(years_ago / self.years, 1) ** self.power) ** self.power


def _switch(value: Any) -> Any:
    """True stands for the defaults, and false for none."""
    if isinstance(value, dict):
        return value
    try:
        return {} if TypeAdapter(bool).validate_python(value) else None
    except ValidationError:
        raise ValueError("it must be true, false, or a map of keys and values") from None


OFF_AS_FALSE = WrapSerializer(lambda value, dump: False if value is None else dump(value))


class XsaSettings(ByAgeSpec):
    cohort: Cohort = "pope"
    q_age: Age | None = None
    power_age: Age | None = None
    min_se: Annotated[float, Field(ge=0)] = 0.3
    f_shrinkage: Annotated[
        FShrinkage | None, BeforeValidator(_switch, json_schema_input_type=FShrinkage | bool), OFF_AS_FALSE
    ] = FShrinkage()
    population_shrinkage: bool = True
    taper: Annotated[Taper | None, BeforeValidator(_switch, json_schema_input_type=Taper | bool), OFF_AS_FALSE] = (
        Taper()
    )
    iterations: Annotated[int, Field(ge=1, le=5000)] | None = None

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        if self.power_age is not None and self.q_age is not None and self.power_age >= self.q_age:
            yield ["power_age"], f"it must lie below model.q_age, {self.q_age}, whose q older ages share. Lower it."
