"""Which keys of a config go with which model. A key that would be ignored is refused."""

from collections.abc import Iterator, Mapping
from typing import Any

from spa_cli.stock.config.advice import foreign_options
from spa_cli.stock.config.declaration import Declaration, Declarations
from spa_cli.stock.config.fields import REMOVE, Conflict
from spa_cli.stock.config.schema import Config


def foreign_keys(tree: Mapping[str, Any], own: Declaration, models: Declarations) -> Iterator[Conflict]:
    """The keys of a merged config that only other models take."""
    indices = tree["indices"] if isinstance(tree.get("indices"), dict) else {}
    sections = [(["model"], tree["model"]), (["data"], tree.get("data"))]
    for keys, section in [*sections, *((["indices", name], spec) for name, spec in indices.items())]:
        for key in sorted(section) if isinstance(section, dict) else ():
            takers = [name for name, model in models.items() if key in model.keys(keys[0])]
            if takers and own.name not in takers:
                yield [*keys, key], f"the {own.name} model ignores this key, which is for {', '.join(takers)}. {REMOVE}"


def conflicts(config: Config) -> Iterator[Conflict]:
    """The keys that do not go with the rest of the config, each with the reason."""
    own = config.declaration
    sections: list[tuple[list[str], Any]] = [(["model"], config.model), (["data"], config.data)]
    for keys, section in [*sections, *((["indices", name], spec) for name, spec in config.indices.items())]:
        if isinstance(getattr(section, "timing", None), tuple) and not own.by_age:
            yield [*keys, "timing"], "only the models of the catch at age take a window. Give one fraction of the year."
        yield from (([*keys, *inner], reason) for inner, reason in section.conflicts())
    for name in ("reference_points", "advise", "project"):
        yield from (([name, key], reason) for key, reason in foreign_options(getattr(config, name), own.by_age))
    if own.random_effects and (robust := config.model.index_likelihood) in ("trimmed", "least_median"):
        yield ["model", "index_likelihood"], f"{robust} cannot go with the random effects of {own.name}. Use student_t."
    for key in own.tables:
        if getattr(config.data, key) is None:
            yield ["data", key], f"the {own.name} model needs this table. Add its path."
