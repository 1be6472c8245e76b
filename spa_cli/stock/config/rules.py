"""Which keys of a config go with which model. A key that would be ignored is refused."""

from collections.abc import Iterator

from spa_cli.stock.config.schema import BY_AGE_KEYS, Config, ModelSpec

CATCH_AT_AGE_MODELS = ("vpa", "separable")
_PRODUCTION_MODELS = ("production", "state_space")
_AT_AGE_TABLES = ("catch_at_age", "catch_at_length", "age_length_key", "lowestoft", *BY_AGE_KEYS)

_MODELS_OF_KEY: dict[str, dict[str, tuple[str, ...]]] = {
    "model": {
        "timing": _PRODUCTION_MODELS + CATCH_AT_AGE_MODELS,
        "shape": _PRODUCTION_MODELS,
        "catch_sd": ("state_space",),
        **dict.fromkeys(("plus_group", "fbar", "spawning_time"), CATCH_AT_AGE_MODELS),
        **dict.fromkeys(("cohort", "oldest_f", "survivors", "partial_recruitment"), ("vpa",)),
        **dict.fromkeys(("full_age", "catch_likelihood", "sample_size"), ("separable",)),
        **dict.fromkeys(("composition_likelihood", "variance_floor"), ("age_structured",)),
    },
    "data": {
        **dict.fromkeys(("catch", "effort_index"), (*_PRODUCTION_MODELS, "age_structured")),
        **dict.fromkeys(_AT_AGE_TABLES, CATCH_AT_AGE_MODELS),
        **dict.fromkeys(("biology", "compositions"), ("age_structured",)),
    },
    "indices": {
        "timing": _PRODUCTION_MODELS + CATCH_AT_AGE_MODELS,
        **dict.fromkeys(("ages", "kind"), CATCH_AT_AGE_MODELS),
    },
}
_SETTING_OF_KEY = {
    "df": ("index_likelihood", "student_t"),
    "trim": ("index_likelihood", "trimmed"),
    "sample_size": ("catch_likelihood", "multinomial"),
    "variance_floor": ("composition_likelihood", "normal"),
}
_REMOVE = "Remove it, or set it to null if it comes from another layer."

Conflict = tuple[list[str], str]


def conflicts(config: Config) -> Iterator[Conflict]:
    """The keys that do not go with the rest of the config, each with the reason."""
    model = config.model
    sections = [(["model"], model), (["data"], config.data)]
    for keys, section in [*sections, *((["indices", name], spec) for name, spec in config.indices.items())]:
        for key in sorted(section.model_fields_set):
            models = _MODELS_OF_KEY[keys[0]].get(key, (model.type,))
            if model.type not in models:
                yield (
                    [*keys, key],
                    f"the {model.type} model ignores this key, which is for {', '.join(models)}. {_REMOVE}",
                )
        if isinstance(getattr(section, "timing", None), tuple) and model.type not in CATCH_AT_AGE_MODELS:
            yield [*keys, "timing"], "only vpa and separable take a window. Give one fraction of the year."
    yield from _model_conflicts(model)
    yield from _data_conflicts(config)
    for name, spec in config.indices.items():
        for key in ("ages", "timing"):
            if spec.kind == "effort" and key in spec.model_fields_set:
                yield ["indices", name, key], f"an effort index follows fbar, so this key is ignored. {_REMOVE}"


def _model_conflicts(model: ModelSpec) -> Iterator[Conflict]:
    for key, (setting, value) in _SETTING_OF_KEY.items():
        if key in model.model_fields_set and getattr(model, setting) != value:
            yield ["model", key], f"this key is ignored unless model.{setting} is {value}. {_REMOVE}"
    if model.index_likelihood == "trimmed" and model.type in ("state_space", "age_structured"):
        yield (
            ["model", "index_likelihood"],
            f"trimmed cannot go with the random effects of {model.type}. Use student_t.",
        )


def _data_conflicts(config: Config) -> Iterator[Conflict]:
    data, model = config.data, config.model.type
    if data.first_year is not None and data.last_year is not None and data.first_year >= data.last_year:
        yield ["data", "first_year"], f"it must come before last_year, {data.last_year}."
    if data.effort_index and not (data.effort and data.indices):
        yield ["data", "effort_index"], f"this key is ignored without both data.effort and data.indices. {_REMOVE}"
    needed = ["catch", "biology"] if model == "age_structured" else ["catch"]
    if model in CATCH_AT_AGE_MODELS:
        needed = ["catch_at_length", "age_length_key"] if data.catch_at_length or data.age_length_key else []
        if needed and data.catch_at_age:
            yield ["data", "catch_at_age"], "catch_at_length with age_length_key is an alternative to it. Keep one."
    for key in needed:
        if getattr(data, key) is None:
            yield ["data", key], f"the {model} model needs this table. Add its path."
