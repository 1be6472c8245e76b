"""What a model says of itself. Validation, the JSON Schema, `init` and the readers all follow from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from spa_cli.stock.config.data import AT_AGE_KEYS
from spa_cli.stock.config.model_keys import ByAgeSpec, IndexSpec, ModelSpec

if TYPE_CHECKING:
    from spa_cli.stock.load import Sources
    from spa_cli.stock.stock import Stock


@dataclass(frozen=True)
class Declaration:
    name: str
    """The value of `model.type`."""
    template: Path | Mapping[str, str]
    """A commented config, with the CSV tables that it names beside it; or the text of stock.yaml and of each table."""
    settings: type[ModelSpec] = ModelSpec
    index_settings: type[IndexSpec] = IndexSpec
    ignores: tuple[str, ...] = ()
    """Shared keys that mean nothing to this model and are refused, such as `model.timing` or `indices.power`."""
    tables: tuple[str, ...] = ()
    """The keys under `data` that it needs. Every model takes `indices`, and one by age takes the tables by age."""
    optional_tables: tuple[str, ...] = ()
    likelihood: bool = True
    """Without one there is no objective, standard error or curvature."""
    random_effects: bool = False
    missing_catch: bool = False
    """Whether it estimates a catch that is missing."""
    sd_factors: bool = False
    """Whether it takes the column `sd_factor` of the catch and index tables."""
    indices_beyond_catch: bool = False
    """Whether it can use an index from before the first catch year or after the last."""
    refuses: Mapping[str, str] = field(default_factory=dict)
    """Further commands that do not apply to it, each with the reason."""
    assemble: "Callable[[Sources], Stock] | None" = None
    """Its own way from a config to a Stock, if its data need more than the years and ages of the catch."""
    from_folder: Callable[[Path, Path], dict[str, bytes]] | None = None
    """From a folder of another program's files, and the folder to write to, to `stock.yaml` and what goes with it."""

    @property
    def by_age(self) -> bool:
        """Whether it models the catch at age."""
        return issubclass(self.settings, ByAgeSpec)

    def keys(self, section: str) -> list[str]:
        """Those that it takes under `model` or under an index. Under `data`, those that not every model takes."""
        if section == "data":
            return [*self.tables, *self.optional_tables, *(AT_AGE_KEYS if self.by_age else ["effort_index"])]
        fields = (self.settings if section == "model" else self.index_settings).model_fields
        ignored = (*self.ignores, *(() if self.by_age else ("indices.ages", "indices.kind")))
        return [key for key in fields if f"{section}.{key}" not in ignored]

    def template_files(self) -> dict[str, bytes]:
        """A commented `stock.yaml` and its tables of made-up numbers, by file name."""
        if not isinstance(self.template, Path):
            return {name: text.encode() for name, text in self.template.items()}
        config = self.template.read_bytes()
        tables = [path for path in sorted(self.template.parent.glob("*.csv")) if f" {path.name}".encode() in config]
        return {"stock.yaml": config, **{table.name: table.read_bytes() for table in tables}}


Declarations = Mapping[str, Declaration]
"""Those of all models, by name."""
