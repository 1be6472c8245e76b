"""The errors of indices and catches: each with its own factor on the sd, and normal or a mixture of two normals."""

import autograd.numpy as anp
import pandas as pd

from spa_cli.engine.lanes import Array, column
from spa_cli.errors import InputError
from spa_cli.models.parts import densities
from spa_cli.models.parts.indices import IndexModel
from spa_cli.models.parts.parameters import Parameter, Values, family
from spa_cli.stock.selection import match_name
from spa_cli.stock.stock import Stock


def mixture(p: Values, residual: Array, sd: Array) -> Array:
    """Minus the log of (1 - share) N(sd) + share N(scale sd). The wide part is taken out, so nothing underflows."""
    share, scale, z = p["outlier_share"], p["outlier_scale"], residual * (1 / sd)
    narrow = ((1 - share) * scale) * anp.exp((z * z) * ((1 / (scale * scale) - 1) / 2))
    return densities.normal(residual, scale * sd) - anp.log(share + narrow)


class Indices(IndexModel):
    def __init__(self, stock: Stock, rows: pd.DataFrame | None = None) -> None:
        super().__init__(stock, False, rows)
        specs = stock.config.indices.items()
        robust = [match_name(name, self.names) for name, spec in specs if dict(spec)["likelihood"] == "mixture"]
        self.mixed = self.rows["index"].isin(robust).to_numpy()
        if self.mixed.any() and self.df is not None:
            problem = "student_t does not go with an index whose likelihood is a mixture. Keep one of the two."
            raise InputError(f"{stock.source}: model.index_likelihood: {problem}")
        self._factor = column(self.rows["sd_factor"])

    def sd_parameters(self, name: str, **settings: object) -> list[Parameter]:
        """One for each sd."""
        if self.settings.index_sd == "shared":
            return [Parameter(name, **settings)]  # type: ignore[arg-type]
        return family(name, self.names, **settings)

    def declare(self) -> list[Parameter]:
        shared = [p for p in super().declare() if p.family != "sd_index"]
        return [*shared, *self.sd_parameters("sd_index", remedy="give it or alpha a prior, or use `index_sd: shared`")]

    def sd(self, p: Values) -> Array:
        return self._factor * super().sd(p)

    def density(self, p: Values, residual: Array) -> Array:
        if not self.mixed.any():
            return super().density(p, residual)
        robust = mixture(p, residual, self.sd(p))
        if self.mixed.all():
            return robust
        return column(self.mixed) * robust + column(~self.mixed) * super().density(p, residual)
