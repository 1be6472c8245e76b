"""The retrospective pattern: each series in each peel, and Mohn's rho."""

import numpy as np
import pandas as pd

from spa_cli.analyses.peels import Peels
from spa_cli.analyses.result import Result
from spa_cli.models.parts.quantities import SIGNED

RHO_LIMITS = (-0.15, 0.20)


def is_pattern(rho: float) -> bool:
    return bool(rho < RHO_LIMITS[0] or rho > RHO_LIMITS[1])


def terminal_name(peels: Peels, quantity: str, k: int) -> str:
    """The quantity in the last year of peel k."""
    return f"{quantity}[{peels.fits[k].model.years[-1]}]"


def comparable_peels(peels: Peels, quantity: str) -> list[int]:
    """Those that converged, less any that ends in a year in which the quantity is 0, such as a closure."""
    return [k for k in peels.usable if peels.fits[0].estimate(terminal_name(peels, quantity, k)) != 0]


def retrospective(peels: Peels) -> Result:
    full, parts, rows = peels.fits[0], [], []
    for k, fit in peels.fits.items():
        table = fit.model.quantities.table.assign(peel=k, estimate=fit.values, converged=fit.converged)
        parts.append(table.loc[table["kind"] == "series", ["peel", "quantity", "year", "estimate", "converged"]])
    for quantity in full.model.quantities.series:
        names = {k: terminal_name(peels, quantity, k) for k in comparable_peels(peels, quantity)}
        total = (
            sum(peels.fits[k].estimate(name) / full.estimate(name) - 1 for k, name in names.items())
            if names
            else np.nan
        )
        rho = total / max(len(names), 1)
        # The ratio of two numbers that may have either sign says nothing of a pattern.
        rows.append((quantity, rho, total, len(names), quantity not in SIGNED and is_pattern(rho)))
    tables = {
        "rho": pd.DataFrame(rows, columns=["quantity", "rho", "rho_sum", "peels", "flagged"]),
        "series": pd.concat(parts, ignore_index=True),
    }
    return Result(tables, {"peels": peels.count, "failed_peels": peels.failed}, list(peels.notes))
