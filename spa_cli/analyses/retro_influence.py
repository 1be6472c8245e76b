"""What could cause a retrospective pattern (Cadigan and Farrell 2005).

One set of factors is shared by the full fit and all peels, so the slope of rho follows from each fit's slopes.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spa_cli.analyses import perturbations
from spa_cli.analyses.fit import Fit, mean_square
from spa_cli.analyses.peels import Peels
from spa_cli.analyses.refit import refit, refitted_values
from spa_cli.analyses.result import Result
from spa_cli.analyses.retro import Comparison, numbers_at_age
from spa_cli.analyses.retro_explanations import Candidate, Refits, cautions, explanation_tables
from spa_cli.analyses.retro_question import Question
from spa_cli.analyses.step_search import ROUNDS, StepSearch
from spa_cli.engine.workers import LOCAL, Workers
from spa_cli.errors import ConvergenceError
from spa_cli.models.base import Model
from spa_cli.models.hooks import AtAge

SMALLEST_FACTOR = 0.01
LONGEST_WEIGHT_STEP = 20
"""Weights alone set no limit, so their search ends at this many times the linear guess."""


def _cells_in_full(full: Model, peeled: Model, scheme: str) -> np.ndarray:
    """For each of a peel's cells, its place among those of the full fit."""
    keys = [model.cells[scheme].astype(object).where(model.cells[scheme].notna(), "") for model in (full, peeled)]
    return pd.MultiIndex.from_frame(keys[0]).get_indexer(pd.MultiIndex.from_frame(keys[1]))


def _slopes_of_rho(comparison: Comparison, schemes: list[str]) -> dict[str, np.ndarray]:
    fits, count = comparison.peels.fits, len(comparison.years)
    if not count:
        raise ConvergenceError(
            f"No peel gives a rho of {comparison.quantity}, so there is nothing to explain. See `spa retro`."
        )
    full = fits[0]
    in_full, scales = full.local.slopes(comparison.function(0), schemes), count * comparison.estimates(0)
    slopes = {scheme: -((1 + comparison.errors) / scales) @ in_full[scheme] for scheme in schemes}
    for k, scale in zip(comparison.years, scales, strict=True):
        for scheme, own in fits[k].local.slopes(comparison.function(k), schemes).items():
            slopes[scheme][_cells_in_full(full.model, fits[k].model, scheme)] += own[0] / scale
    return slopes


def _candidates(comparison: Comparison, bases: dict[str, np.ndarray | None], block: bool) -> list[Candidate]:
    """The factors are 1 + basis @ x. The slope in x gives the direction, and its length is `max_slope`."""
    raw = _slopes_of_rho(comparison, list(bases))
    reduced = {scheme: raw[scheme] if basis is None else raw[scheme] @ basis for scheme, basis in bases.items()}
    spread = {scheme: raw[scheme] if basis is None else basis @ reduced[scheme] for scheme, basis in bases.items()}
    groups = {scheme: [scheme] for scheme in bases} | ({"combined": list(bases)} if len(bases) > 1 else {})
    candidates = []
    for name, members in groups.items():
        length = float(np.linalg.norm(np.concatenate([reduced[scheme] for scheme in members])))
        slopes = {scheme: (raw if block else spread)[scheme] for scheme in members}
        candidates.append(Candidate(comparison, name, length, slopes, {s: spread[s] / (length or 1) for s in members}))
    return candidates


class _Refitted(NamedTuple):
    """One peel's results, with NaN in the lanes that failed."""

    values: np.ndarray
    mse: np.ndarray
    compared: dict[str, np.ndarray]
    numbers: AtAge | None


def _refit_peel(shared: tuple[dict[int, Fit], list[Comparison]], chunk: tuple[int, dict[str, np.ndarray]]) -> _Refitted:
    (fits, comparisons), (k, factors) = shared, chunk
    fit, changes = fits[k], {}
    for scheme, w in factors.items():
        own = w.reshape(-1, w.shape[-1])[_cells_in_full(fits[0].model, fit.model, scheme)]
        changes[scheme] = own.reshape(*fit.inputs[scheme].shape[:-1], -1)
    found = refit(fit, changes)
    at = (found.theta, found.states, {**fit.inputs, **changes, "included": found.included})
    good = np.where(found.converged, 1.0, np.nan)
    compared = {x.quantity: good * x.function(k)(*at) for x in comparisons if k == 0 or k in x.years}
    if numbers := numbers_at_age(fit.model, *at):
        numbers = numbers._replace(values=good * numbers.values)
    return _Refitted(refitted_values(fit, found, changes), good * mean_square(fit.model, *at)[1], compared, numbers)


def _refit_at(peels: Peels, trials: list[tuple[Candidate, float]], workers: Workers, label: str) -> None:
    """Refit the full model and every peel at each candidate's step, all in lanes."""
    steps = np.array([step for _, step in trials])
    factors = perturbations.factors(peels.fits[0].model, [candidate.direction for candidate, _ in trials], steps)
    order, shared = [0, *peels.usable], (peels.fits, list(dict.fromkeys(c.comparison for c, _ in trials)))
    results = dict(zip(order, workers.map(_refit_peel, shared, [(k, factors) for k in order], label), strict=True))
    numbers = {k: result.numbers for k, result in results.items() if result.numbers}
    for lane, (c, step) in enumerate(trials):
        full, *peeled = (results[k].compared[c.quantity][:, lane] for k in [0, *c.comparison.years])
        values = {k: result.values[:, lane] for k, result in results.items()}
        c.refits[step] = Refits(np.concatenate(peeled) / full - 1, results[0].mse[lane], values, numbers, lane)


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


def explain_pattern(peels: Peels, question: Question, workers: Workers = LOCAL) -> Result:
    full, block = peels.fits[0], question.shape.startswith("block")
    comparisons = [Comparison(peels, quantity, question.lag) for quantity in question.quantities]
    with np.errstate(all="ignore"):
        candidates = [c for comparison in comparisons for c in _candidates(comparison, question.bases, block)]
    mse = float(mean_square(full.model, full.theta, full.states, full.inputs)[1][0])
    for c in candidates:
        c.refits[0.0] = Refits(c.comparison.errors, mse, {k: peels.fits[k].values for k in [0, *peels.usable]})
    if question.step is None:
        _search(peels, candidates, workers)
    else:
        perturbations.refuse_long_step([c.direction for c in candidates], question.step)
        _refit_at(peels, [(c, question.step) for c in candidates], workers, "Refitting peels")
        for c in candidates:
            c.step = question.step
    summary = {"peels": peels.count, "lag": question.lag, "perturbation": question.shape}
    return Result(explanation_tables(candidates), summary, cautions(candidates, block))
