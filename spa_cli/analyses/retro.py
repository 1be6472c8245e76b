"""The retrospective pattern: each series in each peel, and Mohn's rho."""

from functools import cached_property, partial

import numpy as np
import pandas as pd

from spa_cli.analyses.peels import Peels
from spa_cli.analyses.result import Result
from spa_cli.engine.delta import Quantities
from spa_cli.engine.lanes import Inputs
from spa_cli.models.base import Model
from spa_cli.models.hooks import AtAge
from spa_cli.models.parts.quantities import SIGNED

RHO_LIMITS = (-0.15, 0.20)


def is_pattern(rho: float) -> bool:
    return bool(rho < RHO_LIMITS[0] or rho > RHO_LIMITS[1])


class Comparison:
    """One series in the year in which each peel ends, less any lag, in that peel and in the full fit."""

    def __init__(self, peels: Peels, quantity: str, lag: int = 0) -> None:
        self.peels, self.quantity = peels, quantity
        self.years = {k: peels.fits[k].model.compared_year(quantity, lag) for k in peels.usable}
        # A peel that ends in a year in which the quantity is 0, such as a closure, gives no ratio.
        self.years = {k: year for (k, year), x in zip(self.years.items(), self.estimates(0), strict=True) if x != 0}

    def function(self, k: int) -> Quantities:
        """Peel k's value in its own year; for the full fit, a row for each peel's year."""
        return partial(compared, self.peels.fits[k].model, self.quantity, self.years_of(k))

    def years_of(self, k: int) -> list[int]:
        return [self.years[k]] if k else list(self.years.values())

    def estimates(self, k: int) -> np.ndarray:
        fit = self.peels.fits[k]
        return self.function(k)(fit.theta, fit.states, fit.inputs)[:, 0]

    @cached_property
    def errors(self) -> np.ndarray:
        """The terms whose mean is rho."""
        return np.array([self.estimates(k)[0] for k in self.years]) / self.estimates(0) - 1


def compared(
    model: Model, quantity: str, years: list[int], theta: np.ndarray, states: np.ndarray, inputs: Inputs
) -> np.ndarray:
    with np.errstate(all="ignore"):
        series = model.compared_series(*model.history(theta, states, inputs), quantity)
    return series[np.array(years, dtype=int) - model.years[0]]


def numbers_at_age(model: Model, theta: np.ndarray, states: np.ndarray, inputs: Inputs) -> AtAge | None:
    """By year and age, over both sexes. None for a model without ages."""
    with np.errstate(all="ignore"):
        numbers = model.at_age(*model.history(theta, states, inputs)).get("numbers")
    if numbers is None or "sex" not in numbers.labels:
        return numbers
    return AtAge({key: numbers.labels[key] for key in ("year", "age")}, numbers.values.sum(axis=2))


def numbers_table(by_peel: dict[int, AtAge], lane: int = 0) -> pd.DataFrame:
    parts = []
    for k, x in by_peel.items():
        table = pd.MultiIndex.from_product(list(x.labels.values()), names=list(x.labels)).to_frame(index=False)
        parts.append(table.assign(peel=k, numbers=x.values[..., lane].ravel()))
    return pd.concat(parts, ignore_index=True)[["peel", "year", "age", "numbers"]]


def hides_errors(errors: np.ndarray) -> bool:
    """Whether a usual rho is the mean of peels that err widely in both directions."""
    return bool(len(errors)) and not is_pattern(errors.mean()) and bool(np.abs(errors).mean() > RHO_LIMITS[1])


def retrospective(peels: Peels, lag: int = 0) -> Result:
    parts, rows, terms, notes = [], [], [], list(peels.notes)
    for k, fit in peels.fits.items():
        table = fit.model.quantities.table.assign(peel=k, estimate=fit.values, converged=fit.converged)
        parts.append(table.loc[table["kind"] == "series", ["peel", "quantity", "year", "estimate", "converged"]])
    model = peels.fits[0].model
    for quantity in model.quantities.series:
        comparison = Comparison(peels, quantity, lag)
        errors = comparison.errors
        # The ratio of two numbers that may have either sign says nothing of a pattern.
        if quantity in SIGNED or not len(errors):
            rows.append((quantity, np.nan, np.nan, len(errors), False, np.nan))
            continue
        rho = errors.mean()
        rows.append((quantity, rho, errors.sum(), len(errors), is_pattern(rho), np.abs(errors).mean()))
        terms += [(quantity, *term) for term in zip(comparison.years, comparison.years.values(), errors, strict=True)]
        if quantity in model.default_rho_quantities() and hides_errors(errors):
            notes.append(
                f"The rho of {quantity}, {rho:.2f}, hides peels that err both ways: from {errors.min():+.0%} to "
                f"{errors.max():+.0%}. The last year's estimate is unsteady, though not biased."
            )
    tables = {
        "rho": pd.DataFrame(rows, columns=["quantity", "rho", "rho_sum", "peels", "flagged", "mean_abs_error"]),
        "series": pd.concat(parts, ignore_index=True),
        "errors": pd.DataFrame(terms, columns=["quantity", "peel", "year", "error"]),
    }
    fits = {k: peels.fits[k] for k in [0, *peels.usable]}
    if numbers := {k: x for k, f in fits.items() if (x := numbers_at_age(f.model, f.theta, f.states, f.inputs))}:
        tables["at_age"] = numbers_table(numbers)
    return Result(tables, {"peels": peels.count, "lag": lag, "failed_peels": peels.failed}, notes)
