"""The candidate explanations of a retrospective pattern: their tables, and what to distrust in each."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from spa_cli.analyses import perturbations
from spa_cli.analyses.retro import RHO_LIMITS, Comparison, hides_errors, is_pattern, numbers_table
from spa_cli.models.base import CELL, Model
from spa_cli.models.hooks import AtAge

LARGE_SHARE = 1 / 3
"""Of a squared direction at one age. It counts only if it is also twice that age's share of the cells."""
NO_WEIGHT = 0.05


@dataclass
class Refits:
    """The full fit and the peels at one step."""

    errors: np.ndarray
    """The terms of rho."""
    mse: float
    values: dict[int, np.ndarray]
    numbers: dict[int, AtAge] = field(default_factory=dict)
    lane: int = 0
    """Its own, among those of `numbers`."""

    @property
    def rho(self) -> float:
        return float(self.errors.mean())


@dataclass
class Candidate:
    """One explanation: a quantity's rho, and the direction in which some schemes raise it fastest."""

    comparison: Comparison
    scheme: str
    max_slope: float
    slopes: perturbations.Direction
    direction: perturbations.Direction
    refits: dict[float, Refits] = field(default_factory=dict)
    step: float = 0.0
    outcome: str = "given"

    @property
    def quantity(self) -> str:
        return self.comparison.quantity

    @property
    def model(self) -> Model:
        return self.comparison.peels.fits[0].model

    @property
    def rho(self) -> float:
        return float(self.comparison.errors.mean())

    @property
    def h_max(self) -> float:
        return -self.rho / self.max_slope if self.max_slope > 0 else np.nan

    def cells(self) -> pd.DataFrame:
        """A row for each input that takes part, with the factor that the step gives it."""
        parts = [
            self.model.cells[scheme].assign(
                slope=self.slopes[scheme], direction=x, factor=np.maximum(1 + self.step * x, 0), input=scheme
            )
            for scheme, x in self.direction.items()
        ]
        return pd.concat(parts, ignore_index=True)


def _oldest_age_share(model: Model, cells: pd.DataFrame) -> tuple[float, float]:
    """The share of the squared direction, and that of the cells, at the age whose F follows a rule."""
    square = cells["direction"] ** 2
    if model.ruled_age is None or not square.sum():
        return np.nan, np.nan
    there = cells["age"].isin([model.ruled_age])
    return square[there].sum() / square.sum(), there.mean()


def _summary(candidates: list[Candidate]) -> pd.DataFrame:
    rows = []
    for c in candidates:
        cells, before, after = c.cells(), c.refits[0.0], c.refits[c.step]
        (last,) = c.model.quantities.rows([c.quantity])
        rows.append(
            {
                "quantity": c.quantity,
                "scheme": c.scheme,
                "rho": c.rho,
                "max_slope": c.max_slope,
                "max_percent_slope": 100 * c.max_slope / abs(c.rho) if c.rho else np.nan,
                "h_max": c.h_max,
                "step": c.step,
                "rho_after": after.rho,
                "mse_before": before.mse,
                "mse_after": after.mse,
                "smallest_factor": cells["factor"].min(),
                "largest_factor": cells["factor"].max(),
                "outcome": c.outcome,
                "mean_abs_error_before": np.abs(before.errors).mean(),
                "mean_abs_error_after": np.abs(after.errors).mean(),
                "last_estimate_before": before.values[0][last],
                "last_estimate_after": after.values[0][last],
                "oldest_age_share": _oldest_age_share(c.model, cells)[0],
            }
        )
    table = pd.DataFrame(rows)
    # Schemes that removed the pattern come first, by their step. The others follow by their linear guess.
    removed = table["outcome"] == "removed"
    size = table["step"].where(removed, table["h_max"]).abs()
    order = table.assign(left=~removed, size=size).sort_values(["left", "size"])
    rank = order[order["scheme"] != "combined"].groupby("quantity").cumcount() + 1
    table.insert(list(table).index("outcome") + 1, "rank", rank.astype("Int64"))
    return table


def _trajectories(c: Candidate, scheme: str, step: float) -> pd.DataFrame:
    parts = []
    for k, values in c.refits[step].values.items():
        table = c.comparison.peels.fits[k].model.quantities.table
        table = table.assign(scheme=scheme, peel=k, estimate=values, converged=np.isfinite(values))
        parts.append(table[(table["quantity"] == c.quantity) & (table["kind"] == "series")])
    return pd.concat(parts)[["quantity", "scheme", "peel", "year", "estimate", "converged"]]


def _total_catch(c: Candidate) -> pd.DataFrame:
    """The catch in weight by year, as reported and with the factors applied."""
    stock, cells = c.model.stock, c.cells().query("input == 'catch'")
    year = cells["year"].to_numpy(dtype=int) - stock.years[0]
    if (data := stock.at_age) is None:
        weight = stock.catch[year]
    else:
        age = cells["age"].to_numpy(dtype=int) - data.ages[0]
        weight = data.catch[year, age] * data.catch_weight[year, age]
    totals = cells.assign(before=weight, after=weight * cells["factor"]).groupby("year")[["before", "after"]]
    table = totals.sum(min_count=1).reset_index()
    return table.assign(quantity=c.quantity, scheme=c.scheme)[["quantity", "scheme", *table]]


def explanation_tables(candidates: list[Candidate]) -> dict[str, pd.DataFrame]:
    before = {c.quantity: _trajectories(c, "none", 0.0) for c in candidates}
    slopes = pd.concat([c.cells().assign(quantity=c.quantity, scheme=c.scheme) for c in candidates], ignore_index=True)
    tables = {
        "summary": _summary(candidates),
        "slopes": slopes[["quantity", "scheme", *CELL, "slope", "direction", "factor", "input"]],
        "series": pd.concat(
            [*before.values(), *(_trajectories(c, c.scheme, c.step) for c in candidates)], ignore_index=True
        ),
    }
    if catches := [_total_catch(c) for c in candidates if "catch" in c.direction]:
        tables["catch"] = pd.concat(catches, ignore_index=True)
    by_age = {
        (c.quantity, c.scheme): numbers_table(x.numbers, x.lane) for c in candidates if (x := c.refits[c.step]).numbers
    }
    if by_age:
        stacked = pd.concat(by_age, names=["quantity", "scheme"])
        tables["at_age"] = stacked.reset_index(["quantity", "scheme"]).reset_index(drop=True)
    return tables


def _cautions(c: Candidate, block: bool) -> Iterator[str]:
    cells, after = c.cells(), c.refits[c.step]
    if c.outcome == "limit":
        reason = "no larger weights were tried" if c.scheme == "weight" else "a factor would fall to 0 beyond it"
        yield f"the search ended at its limit, step {c.step:.3g}, as {reason}."
    elif c.outcome == "refit_failed":
        yield f"the search ended at step {c.step:.3g}, as refits fail beyond it."
    elif np.isnan(after.rho):
        yield f"a refit failed at step {c.step:.3g}. Try a shorter --step."
    if not c.step:
        return
    share, of_cells = _oldest_age_share(c.model, cells)
    if not block and share > max(LARGE_SHARE, 2 * of_cells):
        yield (
            f"{share:.0%} of the direction lies at age {c.model.ruled_age}, where the rule for F at the oldest age "
            "makes the model sensitive by construction. That is an artefact, and no evidence about those inputs. "
            "Try a model without the rule, or --block with --ages below that age."
        )
    if hides_errors(after.errors):
        yield (
            f"a rho of {after.rho:z.2f} hides peels that err both ways, from {after.errors.min():+.0%} to "
            f"{after.errors.max():+.0%}, so the pattern is not removed."
        )
    first = c.model.years[-1] - c.comparison.peels.count + 1
    recent = cells[(cells["input"] == "weight") & (cells["year"] >= first)]
    if dropped := int((recent["factor"] < NO_WEIGHT).sum()):
        yield (
            f"the step takes the weight off {dropped} of the {len(recent)} values from {first} on. A fit that ignores "
            "its recent data agrees with its peels whatever the cause, so to that extent this only masks the pattern."
        )


def cautions(candidates: list[Candidate], block: bool) -> list[str]:
    notes = []
    for c in candidates:
        if not is_pattern(c.rho):
            notes.append(
                f"The rho of {c.quantity}, {c.rho:.3f}, lies within {RHO_LIMITS[0]} to {RHO_LIMITS[1]}: there is no "
                "pattern to explain. The slopes still show what rho is sensitive to."
            )
        notes += [f"{c.quantity}, {c.scheme}: {text}" for text in _cautions(c, block)]
    return list(dict.fromkeys(notes))
