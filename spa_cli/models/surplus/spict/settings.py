"""The config keys that are this model's own."""

from typing import Annotated, Literal

from pydantic import Field

from spa_cli.stock.config.model_keys import IndexSpec, ModelSpec


class SpictSettings(ModelSpec):
    steps_per_year: Annotated[int, Field(ge=1, le=128)] = 16
    spin_up: Annotated[float, Field(ge=0, le=200)] = 0.0
    reference_points: Literal["stochastic", "deterministic"] = "stochastic"
    index_sd: Literal["per_index", "shared", "relative"] = "per_index"  # type: ignore[assignment]
    catch_likelihood: Literal["lognormal", "mixture"] = "lognormal"


class SpictIndex(IndexSpec):
    likelihood: Literal["normal", "mixture"] = "normal"
