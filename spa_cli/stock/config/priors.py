"""The settings of a parameter, and the priors that they may state."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from spa_cli.stock.config.fields import Bound, Positive, Section


class LognormalPrior(Section):
    dist: Literal["lognormal"]
    median: Positive
    log_sd: Positive


class NormalPrior(Section):
    dist: Literal["normal"]
    mean: float
    sd: Positive


class BetaPrior(Section):
    dist: Literal["beta"]
    a: Positive
    b: Positive


class LogGammaPrior(Section):
    """A gamma density of the log, for a parameter above 1."""

    dist: Literal["log_gamma"]
    shape: Positive
    rate: Positive


class NoPrior(Section):
    """`prior: none` takes away a model's default prior."""

    dist: Literal["none"]


Prior = LognormalPrior | NormalPrior | BetaPrior | LogGammaPrior
_Stated = Annotated[Prior | NoPrior, Field(discriminator="dist")]


def lognormal(median: float, log_sd: float) -> LognormalPrior:
    return LognormalPrior(dist="lognormal", median=median, log_sd=log_sd)


def _spelt_out(value: Any) -> Any:
    return {"dist": "none"} if isinstance(value, str) and value.strip().casefold() == "none" else value


class ParameterSpec(Section):
    """The settings of one parameter, or of a family of them."""

    start: float | None = None
    bounds: tuple[Bound, Bound] | None = None
    fixed: float | None = None
    prior: Annotated[_Stated | None, BeforeValidator(_spelt_out, json_schema_input_type=_Stated | Literal["none"])] = (
        None
    )

    penalty: Annotated[float, Field(ge=0, le=10)] | None = None
    """For an sd: the likelihood is multiplied by this power of it, which keeps its estimate off 0."""

    @model_validator(mode="after")
    def _start_within_bounds(self) -> Self:
        lower, upper = self.bounds or (None, None)
        lower, upper = float("-inf") if lower is None else lower, float("inf") if upper is None else upper
        if lower >= upper:
            raise ValueError("the lower bound must be below the upper. To hold a parameter at one value, use fixed")
        if self.start is not None and not lower <= self.start <= upper:
            raise ValueError(f"the bounds [{lower:g}, {upper:g}] exclude the start {self.start:g}. Move one of them")
        return self
