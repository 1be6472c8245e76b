"""What could cause a retrospective pattern (Cadigan and Farrell 2005).

One set of factors is shared by the full fit and all peels, so the slope of rho follows from each fit's slopes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from spa_cli.analyses import perturbations
from spa_cli.analyses.fit import Fit, mean_square
from spa_cli.analyses.peels import Peels
from spa_cli.analyses.refit import refit, refitted_values
from spa_cli.analyses.result import Result
from spa_cli.analyses.retro import RHO_LIMITS, comparable_peels, is_pattern, terminal_name
from spa_cli.analyses.step_search import ROUNDS, StepSearch
from spa_cli.engine.workers import LOCAL, Workers
from spa_cli.errors import ConvergenceError, InputError, suggest
from spa_cli.models.base import CELL, Model

SMALLEST_FACTOR = 0.01
LONGEST_WEIGHT_STEP = 20
"""Weights alone set no limit, so their search ends at this many times the linear guess."""


@dataclass
class Refits:
    """The full fit and the peels at one step."""

    rho: float
    mse: float
    values: dict[int, np.ndarray]


@dataclass
class Candidate:
    """One explanation: a quantity's rho, and the direction in which some schemes raise it fastest."""

    quantity: str
    scheme: str
    rho: float
    max_slope: float
    slopes: perturbations.Direction
    direction: perturbations.Direction
    refits: dict[float, Refits] = field(default_factory=dict)
    step: float = 0.0
    outcome: str = "given"

    @property
    def h_max(self) -> float:
        return -self.rho / self.max_slope if self.max_slope > 0 else np.nan


def _cells_in_full(full: Model, peeled: Model, scheme: str) -> np.ndarray:
    """For each of a peel's cells, its place among those of the full fit."""
    keys = [model.cells[scheme].astype(object).where(model.cells[scheme].notna(), "") for model in (full, peeled)]
    return pd.MultiIndex.from_frame(keys[0]).get_indexer(pd.MultiIndex.from_frame(keys[1]))


def _rho_and_slopes(peels: Peels, quantity: str, schemes: list[str]) -> tuple[float, dict[str, np.ndarray]]:
    full, used = peels.fits[0], comparable_peels(peels, quantity)
    if not used:
        raise ConvergenceError(f"No peel gives a rho of {quantity}, so there is nothing to explain. See `spa retro`.")
    names = [terminal_name(peels, quantity, k) for k in used]
    in_full = full.local.slopes(full.function(names), schemes)
    rho, slopes = 0.0, {scheme: np.zeros(len(full.model.cells[scheme])) for scheme in schemes}
    for row, (k, name) in enumerate(zip(used, names, strict=True)):
        peeled = peels.fits[k]
        ratio, scale = peeled.estimate(name) / full.estimate(name), len(used) * full.estimate(name)
        rho += (ratio - 1) / len(used)
        for scheme, own in peeled.local.slopes(peeled.function([name]), schemes).items():
            slopes[scheme] -= ratio * in_full[scheme][row] / scale
            slopes[scheme][_cells_in_full(full.model, peeled.model, scheme)] += own[0] / scale
    return rho, slopes


def _candidates(peels: Peels, quantity: str, bases: dict[str, np.ndarray | None], block: bool) -> list[Candidate]:
    """The factors are 1 + basis @ x. The slope in x gives the direction, and its length is `max_slope`."""
    rho, raw = _rho_and_slopes(peels, quantity, list(bases))
    reduced = {scheme: raw[scheme] if basis is None else raw[scheme] @ basis for scheme, basis in bases.items()}
    spread = {scheme: raw[scheme] if basis is None else basis @ reduced[scheme] for scheme, basis in bases.items()}
    groups = {scheme: [scheme] for scheme in bases} | ({"combined": list(bases)} if len(bases) > 1 else {})
    candidates = []
    for name, members in groups.items():
        length = float(np.linalg.norm(np.concatenate([reduced[scheme] for scheme in members])))
        slopes = {scheme: (raw if block else spread)[scheme] for scheme in members}
        candidates.append(
            Candidate(quantity, name, rho, length, slopes, {s: spread[s] / (length or 1) for s in members})
        )
    return candidates


def _refit_peel(fits: dict[int, Fit], chunk: tuple[int, dict[str, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    k, shared = chunk
    fit, changes = fits[k], {}
    for scheme, w in shared.items():
        own = w.reshape(-1, w.shape[-1])[_cells_in_full(fits[0].model, fit.model, scheme)]
        changes[scheme] = own.reshape(*fit.inputs[scheme].shape[:-1], -1)
    found = refit(fit, changes)
    mse = mean_square(fit.model, found.theta, found.states, {**fit.inputs, **changes, "included": found.included})[1]
    return refitted_values(fit, found, changes), np.where(found.converged, mse, np.nan)


def _refit_at(peels: Peels, trials: list[tuple[Candidate, float]], workers: Workers, label: str) -> None:
    """Refit the full model and every peel at each candidate's step, all in lanes."""
    steps = np.array([step for _, step in trials])
    shared = perturbations.factors(peels.fits[0].model, [candidate.direction for candidate, _ in trials], steps)
    order = [0, *peels.usable]
    results = dict(
        zip(order, list(workers.map(_refit_peel, peels.fits, [(k, shared) for k in order], label)), strict=True)
    )
    for lane, (candidate, step) in enumerate(trials):
        values, ratios = {k: result[0][:, lane] for k, result in results.items()}, []
        for k in comparable_peels(peels, candidate.quantity):
            name = [terminal_name(peels, candidate.quantity, k)]
            peeled, full = (values[j][peels.fits[j].model.quantities.rows(name)[0]] for j in (k, 0))
            ratios.append(peeled / full)
        candidate.refits[step] = Refits(float(np.mean(ratios)) - 1, results[0][1][lane], values)


def _search(peels: Peels, candidates: list[Candidate], workers: Workers) -> None:
    searches = []
    for c in candidates:
        limit = (1 - SMALLEST_FACTOR) * perturbations.longest_step(c.direction, -np.sign(c.rho))
        searches.append(
            StepSearch(abs(c.rho), abs(c.h_max), limit if limit < np.inf else LONGEST_WEIGHT_STEP * abs(c.h_max))
        )
    for round_ in range(ROUNDS):
        wanted = [
            (c, search, size) for c, search in zip(candidates, searches, strict=True) for size in search.next_sizes()
        ]
        if not wanted:
            break
        _refit_at(
            peels, [(c, -np.sign(c.rho) * size) for c, _, size in wanted], workers, f"Searching, round {round_ + 1}"
        )
        for c, search, size in wanted:
            search.tried[size] = np.sign(c.rho) * c.refits[-np.sign(c.rho) * size].rho
    for c, search in zip(candidates, searches, strict=True):
        c.step, c.outcome = -np.sign(c.rho) * search.best + 0.0, search.outcome()


def _summary(candidates: list[Candidate]) -> pd.DataFrame:
    rows = []
    for c in candidates:
        w = np.maximum(1 + c.step * np.concatenate(list(c.direction.values())), 0)
        rows.append(
            {
                "quantity": c.quantity,
                "scheme": c.scheme,
                "rho": c.rho,
                "max_slope": c.max_slope,
                "max_percent_slope": 100 * c.max_slope / abs(c.rho) if c.rho else np.nan,
                "h_max": c.h_max,
                "step": c.step,
                "rho_after": c.refits[c.step].rho,
                "mse_before": c.refits[0.0].mse,
                "mse_after": c.refits[c.step].mse,
                "smallest_factor": w.min(),
                "largest_factor": w.max(),
                "outcome": c.outcome,
            }
        )
    table = pd.DataFrame(rows)
    # Schemes that removed the pattern come first, by their step. The others follow by their linear guess.
    removed = table["outcome"] == "removed"
    order = table.assign(left=~removed, size=table["step"].where(removed, table["h_max"]).abs()).sort_values(
        ["left", "size"]
    )
    return table.assign(rank=(order[order["scheme"] != "combined"].groupby("quantity").cumcount() + 1).astype("Int64"))


def _trajectories(peels: Peels, c: Candidate, scheme: str, step: float) -> pd.DataFrame:
    parts = []
    for k, values in c.refits[step].values.items():
        table = peels.fits[k].model.quantities.table.assign(
            scheme=scheme, peel=k, estimate=values, converged=np.isfinite(values)
        )
        parts.append(
            table.loc[table["quantity"] == c.quantity, ["quantity", "scheme", "peel", "year", "estimate", "converged"]]
        )
    return pd.concat(parts)


def _notes(candidates: list[Candidate]) -> list[str]:
    notes = []
    for c in candidates:
        if not is_pattern(c.rho):
            notes.append(
                f"The rho of {c.quantity}, {c.rho:.3f}, lies within {RHO_LIMITS[0]} to {RHO_LIMITS[1]}: there is no "
                "pattern to explain. The slopes still show what rho is sensitive to."
            )
        if c.outcome == "limit":
            reason = "no larger weights were tried" if c.scheme == "weight" else "a factor would fall to 0 beyond it"
            notes.append(f"{c.quantity}, {c.scheme}: the search ended at its limit, step {c.step:.3g}, as {reason}.")
        elif c.outcome == "refit_failed":
            notes.append(f"{c.quantity}, {c.scheme}: the search ended at step {c.step:.3g}, as refits fail beyond it.")
        elif np.isnan(c.refits[c.step].rho):
            notes.append(f"{c.quantity}, {c.scheme}: a refit failed at step {c.step:.3g}. Try a shorter --step.")
    return list(dict.fromkeys(notes))


@dataclass(frozen=True)
class Question:
    """The options, checked against a model before any peel is fitted."""

    quantities: list[str]
    bases: dict[str, np.ndarray | None]
    shape: str
    step: float | None


def pose(
    model: Model,
    scheme: Sequence[str] = (),
    quantity: Sequence[str] = (),
    step: float | None = None,
    block: str | None = None,
    smooth: bool = False,
) -> Question:
    if block and smooth:
        raise InputError("--block and --smooth are two different shapes of perturbation. Give one of them.")
    series = {name.casefold(): name for name in model.quantities.series}
    for name in quantity:
        if name.casefold() not in series:
            raise InputError(f"--quantity {name}: rho needs a yearly series. {suggest(name, series.values())}")
    bases: dict[str, np.ndarray | None] = {}
    for name in scheme or model.schemes:
        perturbations.require_scheme(model, name)
        bases[name] = perturbations.block_basis(model, name, block) if block else None
        if smooth:
            bases[name] = perturbations.smooth_basis(model, name)
    quantities = list(dict.fromkeys(series[name.casefold()] for name in quantity)) or [model.size_name]
    return Question(quantities, bases, f"block {block}" if block else "smooth" if smooth else "cells", step)


def explain_pattern(peels: Peels, question: Question, workers: Workers = LOCAL) -> Result:
    full, block = peels.fits[0], question.shape.startswith("block")
    with np.errstate(all="ignore"):
        candidates = [
            c for quantity in question.quantities for c in _candidates(peels, quantity, question.bases, block)
        ]
    mse = float(mean_square(full.model, full.theta, full.states, full.inputs)[1][0])
    for c in candidates:
        c.refits[0.0] = Refits(c.rho, mse, {k: peels.fits[k].values for k in [0, *peels.usable]})
    if question.step is None:
        _search(peels, candidates, workers)
    else:
        perturbations.refuse_long_step([c.direction for c in candidates], question.step)
        _refit_at(peels, [(c, question.step) for c in candidates], workers, "Refitting peels")
        for c in candidates:
            c.step = question.step
    slopes = [
        full.model.cells[scheme].assign(
            quantity=c.quantity,
            scheme=c.scheme,
            slope=c.slopes[scheme],
            direction=direction,
            factor=np.maximum(1 + c.step * direction, 0),
            input=scheme,
        )
        for c in candidates
        for scheme, direction in c.direction.items()
    ]
    before = {c.quantity: _trajectories(peels, c, "none", 0.0) for c in candidates}
    tables = {
        "summary": _summary(candidates),
        "slopes": pd.concat(slopes, ignore_index=True)[
            ["quantity", "scheme", *CELL, "slope", "direction", "factor", "input"]
        ],
        "series": pd.concat(
            [*before.values(), *(_trajectories(peels, c, c.scheme, c.step) for c in candidates)], ignore_index=True
        ),
    }
    return Result(tables, {"peels": peels.count, "perturbation": question.shape}, _notes(candidates))
