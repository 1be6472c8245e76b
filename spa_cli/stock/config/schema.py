"""The schema of a config."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from spa_cli.errors import InputError
from spa_cli.stock.config import options
from spa_cli.stock.config.fields import Age, Ages, Bound, ByAge, Encoding, Positive, RunName, Shape, Timing, Year
from spa_cli.stock.config.messages import explain

ModelType = Literal["production", "state_space", "vpa", "separable", "age_structured"]
_SCENARIOS = ("catch", "harvest_rate", "effort", "f", "yearly_catch", "rule")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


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


Prior = LognormalPrior | NormalPrior | BetaPrior


class ParameterSpec(Section):
    """The settings of one parameter, or of a family of them."""

    start: float | None = None
    bounds: tuple[Bound, Bound] | None = None
    fixed: float | None = None
    prior: Annotated[Prior, Field(discriminator="dist")] | None = None

    @model_validator(mode="after")
    def _start_within_bounds(self) -> Self:
        lower, upper = self.bounds or (None, None)
        lower, upper = float("-inf") if lower is None else lower, float("inf") if upper is None else upper
        if lower >= upper:
            raise ValueError("the lower bound must be below the upper. To hold a parameter at one value, use fixed")
        if self.start is not None and not lower <= self.start <= upper:
            raise ValueError(f"the bounds [{lower:g}, {upper:g}] exclude the start {self.start:g}. Move one of them")
        return self


class IndexSpec(Section):
    """The settings of one index."""

    use: bool = True
    timing: Timing | None = None
    weight: Annotated[float, Field(ge=0)] = 1.0
    ages: Ages | None = None
    power: bool = False
    kind: Literal["abundance", "biomass", "ssb", "effort"] | None = None


class DataSpec(Section):
    """The tables. A path is relative to the file that names it, and `book.xlsx#Sheet` names a sheet."""

    catch: str | None = None
    indices: str | None = None
    effort: str | None = None
    catch_at_age: str | None = None
    catch_at_length: str | None = None
    age_length_key: str | None = None
    catch_weight: ByAge | None = None
    stock_weight: ByAge | None = None
    maturity: ByAge | None = None
    natural_mortality: ByAge | None = None
    f_before_spawning: ByAge | None = None
    m_before_spawning: ByAge | None = None
    lowestoft: str | None = None
    biology: str | None = None
    compositions: str | None = None
    effort_index: str | None = None
    first_year: Year | None = None
    last_year: Year | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Encoding | None = None


BY_AGE_KEYS = (
    "catch_weight",
    "stock_weight",
    "maturity",
    "natural_mortality",
    "f_before_spawning",
    "m_before_spawning",
)
_SETTINGS = ("effort_index", "first_year", "last_year", "decimal", "encoding")
PATH_KEYS = tuple(key for key in DataSpec.model_fields if key not in _SETTINGS)


class OldestF(Section):
    """F at the oldest age is `ratio` times the mean F over `ages`."""

    ages: Ages | None = None
    last_year_ages: Ages | None = None
    ratio: Positive = 1.0


class ModelSpec(Section):
    """The model and its settings."""

    type: ModelType
    timing: Timing = 0.5
    index_sd: Literal["shared", "per_index", "given"] = "shared"
    index_likelihood: Literal["normal", "student_t", "trimmed"] = "normal"
    df: Positive = 4.0
    trim: Annotated[float, Field(ge=0, le=0.5)] = 0.1
    shape: Shape = "schaefer"
    catch_sd: Positive = 0.1
    plus_group: bool = True
    fbar: tuple[Age, Age] | None = None
    spawning_time: Annotated[float, Field(ge=0, le=1)] = 0.0
    cohort: Literal["pope", "baranov"] = "pope"
    oldest_f: OldestF = Field(default_factory=OldestF)
    survivors: Ages | None = None
    partial_recruitment: dict[Age, Positive] = {}
    full_age: Age | None = None
    catch_likelihood: Literal["lognormal", "multinomial"] = "lognormal"
    sample_size: Positive = 100.0
    composition_likelihood: Literal["normal", "binomial"] = "normal"
    variance_floor: bool = True
    priors: bool = True

    @model_validator(mode="before")
    @classmethod
    def _default_index_sd(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("type") == "age_structured":
            return {"index_sd": "given", **given}
        return given


class Config(Section):
    """One assessment: its data, model and parameters, and presets for the commands."""

    name: RunName
    title: str
    units: dict[str, str] = {}
    data: DataSpec
    model: ModelSpec
    indices: dict[str, IndexSpec] = {}
    parameters: dict[str, ParameterSpec] = {}

    fit: options.Options | None = None
    influence: options.InfluenceOptions | None = None
    retro: options.RetroOptions | None = None
    hindcast: options.HindcastOptions | None = None
    boot: options.BootOptions | None = None
    project: options.ProjectOptions | None = None
    profile: options.ProfileOptions | None = None
    mcmc: options.McmcOptions | None = None
    jitter: options.JitterOptions | None = None
    simulate: options.SimulateOptions | None = None
    check: options.Options | None = None
    report: options.Options | None = None
    compare: options.Options | None = None


def command_options(config: Config | None, command: str, given: dict[str, Any]) -> options.Options:
    """A command's options: those given on the command line, over the config's presets, over the defaults.

    None or an empty list in `given` means that the option was not given.
    """
    given = {key: value for key, value in given.items() if value is not None and value not in ((), [])}
    preset = getattr(config, command, None)
    values = preset.model_dump(exclude_unset=True) if preset else {}
    if command == "project" and any(key in given for key in _SCENARIOS):
        values = {key: value for key, value in values.items() if key not in _SCENARIOS}
    schema = options.COMMAND_OPTIONS[command]
    try:
        return schema.model_validate(values | given)
    except ValidationError as error:
        keys, problem = explain(error, schema)
        raise InputError(f"--{keys[0].replace('_', '-')}: {problem}") from None


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a config file, for editors. A file may leave any section to the one that it extends."""
    schema = Config.model_json_schema()
    sections = schema["$defs"]
    for section in (schema, sections["ModelSpec"]):
        del section["required"]
    schema["properties"]["extends"] = {"type": "string", "description": "The config that this one is laid over."}
    sheet = {
        "type": "object",
        "properties": {"path": {"type": "string"}, "sheet": {"type": ["string", "integer"]}},
        "required": ["path"],
        "additionalProperties": False,
    }
    for key in PATH_KEYS:
        sections["DataSpec"]["properties"][key]["anyOf"].append(sheet)
    for command in {kind.__name__ for kind in options.COMMAND_OPTIONS.values()}:
        properties = sections[command]["properties"]
        properties |= {key: _one_or_several(value) for key, value in properties.items()}
        properties |= {key.replace("_", "-"): value for key, value in properties.items()}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _one_or_several(schema: dict[str, Any]) -> dict[str, Any]:
    if schema.get("type") != "array":
        return schema
    item = _one_or_several(schema["items"])
    return {"anyOf": [schema | {"items": item}, item]}
