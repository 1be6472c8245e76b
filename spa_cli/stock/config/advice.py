"""The options of the commands that look ahead."""

from typing import Annotated, Literal

from pydantic import Field

from spa_cli.stock.config.options import Amount, Count, Options, Several


class ProjectOptions(Options):
    alternatives = (("catch", "harvest_rate", "effort", "f", "yearly_catch", "rule"),)

    catch: Several[Amount] = []
    harvest_rate: Several[Annotated[float, Field(ge=0, le=1)]] = []
    effort: Several[Amount] = []
    f: Several[Amount] = []
    yearly_catch: Several[Several[Amount]] = []
    rule: Literal["ices"] | None = None
    years: Annotated[int, Field(ge=1, le=1000)] = 10
    uncertainty: Literal["none", "asymptotic", "boot", "mcmc"] = "asymptotic"
    draws: Count = 1000
