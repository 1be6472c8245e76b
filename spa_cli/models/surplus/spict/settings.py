"""The config keys that are this model's own."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from spa_cli.stock.config.model_keys import IndexSpec, ModelSpec

_SEASONS = "spict does not fit seasonal catches. Give one catch a year"
_FOREIGN = {
    **dict.fromkeys(("seasons", "nseasons", "seasontype", "splineorder"), _SEASONS),
    **dict.fromkeys(("effort", "effortmodel"), "spict does not fit effort. Give catch over effort as an index"),
    **dict.fromkeys(("timevaryinggrowth", "msyregime"), "spict does not fit changing productivity"),
    "mapq": "spict gives each index its own q. Join series that share one",
    "dteuler": "For spict, write steps_per_year, which is 1 / dteuler",
    "nspinup": "For spict, write spin_up, in years",
    "msytype": "For spict, write reference_points: stochastic or deterministic",
    "robflagc": "For spict, write catch_likelihood: mixture",
    "robflagi": "For spict, write likelihood: mixture under the index's name in `indices`",
    "mapsdi": "For spict, write index_sd: shared or per_index",
}
"""SPiCT's own settings, with what to do instead."""


class SpictSettings(ModelSpec):
    instead: ClassVar[dict[str, str]] = _FOREIGN

    steps_per_year: Annotated[int, Field(ge=1, le=128)] = 16
    spin_up: Annotated[float, Field(ge=0, le=200)] = 0.0
    reference_points: Literal["stochastic", "deterministic"] = "stochastic"
    index_sd: Literal["per_index", "shared", "relative"] = "per_index"  # type: ignore[assignment]
    catch_likelihood: Literal["lognormal", "mixture"] = "lognormal"


class SpictIndex(IndexSpec):
    likelihood: Literal["normal", "mixture"] = "normal"
