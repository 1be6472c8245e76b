"""The options of each command, with their defaults and limits. A config presets them under the command's name."""

from typing import Annotated, ClassVar, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from spa_cli.stock.config.fields import as_list

T = TypeVar("T")


Several = Annotated[list[T], BeforeValidator(as_list)]
Amount = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1, le=100_000)]
Peels = Annotated[int, Field(ge=1, le=1000)]
Scheme = Literal["weight", "catch", "catchability", "mortality"]


class Options(BaseModel):
    """The options that all commands share."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
    alternatives: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of options. Giving one of a group sets aside the presets of all in it."""

    out: str | None = None
    seed: Annotated[int, Field(ge=0)] = 1
    jobs: Annotated[int, Field(ge=1, le=256)] = 1
    cluster: str | None = None
    no_figures: bool = False
    quiet: bool = False
    if_changed: bool = False


class InfluenceOptions(Options):
    scheme: Literal["weight", "catch", "catchability", "mortality", "deletion"] = "weight"
    target: Several[str] = []
    by: Literal["observation", "index", "year"] = "observation"
    step: float | None = None


class RetroOptions(Options):
    peels: Peels = 5
    lag: Annotated[int, Field(ge=0, le=100)] = 0
    influence: bool = False
    scheme: Several[Scheme] = []
    quantity: Several[str] = []
    step: float | None = None
    block: str | None = None
    ages: str | None = None
    smooth: bool = False


class HindcastOptions(Options):
    peels: Peels = 5


class BootOptions(Options):
    replicates: Count = 1000
    method: Literal["residual", "parametric"] | None = None


class ProfileOptions(Options):
    quantity: Several[str] = []


class McmcOptions(Options):
    draws: Annotated[int, Field(ge=8, le=100_000)] = 4000
    chains: Annotated[int, Field(ge=2, le=512)] | None = None
    thin: Annotated[int, Field(ge=1, le=10_000)] | None = None


class JitterOptions(Options):
    starts: Annotated[int, Field(ge=1, le=10_000)] = 50


class SimulateOptions(Options):
    replicates: Count = 200
    hold: Literal["harvest", "catch"] = "harvest"
    values: dict[str, float] = {}
    data_only: bool = False
