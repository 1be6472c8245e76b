"""The kinds of value in a config that take more than one form."""

import math
import re
from typing import Annotated, Any, NewType

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator

from spa_cli.stock import limits

Positive = Annotated[float, Field(gt=0)]
Age = Annotated[int, Field(ge=0, le=limits.OLDEST_AGE)]
Year = Annotated[int, Field(ge=0, le=9999)]
AS_IT_IS = PlainSerializer(lambda value: value)
FileName = NewType("FileName", str)
"""The path of a file that one of a model's own keys names. It is made absolute, as those under `data` are."""
REMOVE = "Remove it, or set it to null if it comes from another layer."

Conflict = tuple[list[str], str]
"""The keys that lead to a setting which does not go with the others, and the reason."""


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def as_number(value: Any) -> float | None:
    """The finite number that a value spells, or None."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _distinct(ages: list[int]) -> list[int]:
    if len(set(ages)) < len(ages):
        raise ValueError("an age is listed twice")
    return sorted(ages)


def _timing(value: Any) -> float | tuple[float, float]:
    ends = [as_number(end) for end in as_list(value)]
    fractions = [end for end in ends if end is not None and 0 <= end <= 1]
    if len(fractions) != len(ends) or len(ends) not in (1, 2) or fractions[0] > fractions[-1]:
        raise ValueError("it must be a fraction of the year from 0 to 1, or a window such as [0.25, 0.5]")
    return fractions[0] if len(fractions) == 1 else (fractions[0], fractions[1])


def _by_age(value: Any) -> float | list[float] | str:
    if isinstance(value, str) and as_number(value) is None:
        return value
    numbers = [as_number(item) for item in as_list(value)]
    valid = [number for number in numbers if number is not None and number >= 0]
    if not valid or len(valid) < len(numbers):
        raise ValueError("it must be a table's path, a number of 0 or more, or a list of such numbers by age")
    return valid if isinstance(value, list | tuple) else valid[0]


def _open_end(value: Any) -> Any:
    return None if re.fullmatch(r"[-+]?\.?inf(inity)?|none", str(value).lower()) else value


def _run_name(name: str) -> str:
    if not name or len(name) > limits.NAME_LENGTH or re.search(r"[/\\:\x00-\x1f]|^[.~-]", name):
        raise ValueError(
            f"it names a folder under runs/, so it needs 1 to {limits.NAME_LENGTH} characters, "
            "no slash or colon, and no dot, dash or tilde at the start"
        )
    return name


def _encoding(name: str) -> str:
    try:
        b"\xe9".decode(name, errors="replace")
    except (LookupError, ValueError):
        raise ValueError("it must name a code page, such as cp1250, cp1251 or shift_jis") from None
    return name


Ages = Annotated[
    list[Age],
    Field(min_length=1),
    BeforeValidator(as_list, json_schema_input_type=list[Age] | Age),
    AfterValidator(_distinct),
]
Timing = Annotated[
    float | tuple[float, float], PlainValidator(_timing, json_schema_input_type=float | tuple[float, float]), AS_IT_IS
]
ByAge = Annotated[
    float | list[float] | str, PlainValidator(_by_age, json_schema_input_type=float | list[float] | str), AS_IT_IS
]
Bound = Annotated[float | None, BeforeValidator(_open_end)]
Encoding = Annotated[str, AfterValidator(_encoding)]
RunName = Annotated[str, AfterValidator(_run_name)]
