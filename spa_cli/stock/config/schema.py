"""The schema of a config. What `model` and `indices` hold beyond their shared keys is each model's to declare."""

from typing import Any, get_args

from pydantic import PrivateAttr, SerializeAsAny, ValidationError

from spa_cli.errors import InputError
from spa_cli.stock.config import advice, options
from spa_cli.stock.config.data import DataSpec
from spa_cli.stock.config.declaration import Declaration
from spa_cli.stock.config.fields import RunName, Section
from spa_cli.stock.config.messages import explain
from spa_cli.stock.config.model_keys import IndexSpec, ModelSpec
from spa_cli.stock.config.priors import ParameterSpec


class Config(Section):
    """One assessment: its data, model and parameters, and presets for the commands."""

    name: RunName
    title: str
    units: dict[str, str] = {}
    data: DataSpec
    model: SerializeAsAny[ModelSpec]
    indices: dict[str, SerializeAsAny[IndexSpec]] = {}
    parameters: dict[str, ParameterSpec] = {}
    reference_points: advice.ReferencePoints | None = None

    fit: options.Options | None = None
    influence: options.InfluenceOptions | None = None
    retro: options.RetroOptions | None = None
    hindcast: options.HindcastOptions | None = None
    boot: options.BootOptions | None = None
    advise: advice.AdviseOptions | None = None
    project: advice.ProjectOptions | None = None
    profile: options.ProfileOptions | None = None
    mcmc: options.McmcOptions | None = None
    jitter: options.JitterOptions | None = None
    simulate: options.SimulateOptions | None = None
    check: options.Options | None = None
    report: options.Options | None = None
    compare: options.Options | None = None

    _declaration: Declaration = PrivateAttr()

    @property
    def declaration(self) -> Declaration:
        """That of the chosen model."""
        return self._declaration


COMMAND_OPTIONS: dict[str, type[options.Options]] = {
    name: kind
    for name, field in Config.model_fields.items()
    for kind in get_args(field.annotation)
    if isinstance(kind, type) and issubclass(kind, options.Options)
}


def command_options(config: Config | None, command: str, given: dict[str, Any]) -> options.Options:
    """A command's options: those given on the command line, over the config's presets, over the defaults.

    None or an empty list in `given` means that the option was not given.
    """
    given = {key: value for key, value in given.items() if value is not None and value not in ((), [])}
    preset = getattr(config, command, None)
    values = preset.model_dump(exclude_unset=True) if preset else {}
    schema = COMMAND_OPTIONS[command]
    for group in schema.alternatives:
        if any(key in given for key in group):
            values = {key: value for key, value in values.items() if key not in group}
    try:
        return schema.model_validate(values | given)
    except ValidationError as error:
        keys, problem = explain(error, schema)
        raise InputError(f"--{keys[0].replace('_', '-')}: {problem}") from None
