"""A sample from the posterior. A parameter without a prior is flat on its working scale."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from spa_cli.analyses.draws import draw_tables, refuse_too_many, values_in_blocks
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.result import Result
from spa_cli.engine.chain_checks import effective_size, rhat
from spa_cli.engine.sampler import Chains, Proposal
from spa_cli.engine.workers import LOCAL, Workers
from spa_cli.errors import InputError
from spa_cli.models.base import Model

WARM_UP_WINDOWS = 5
LARGEST_RHAT = 1.05
DRIFT = 8.0
"""A chain has drifted if it ends this far from the estimate, in working units and in standard errors alike."""


def _start(fit: Fit, count: int, rng: np.random.Generator) -> tuple[Chains, Proposal]:
    """Chains at scattered points that have some density, and a proposal from the fit's covariance."""
    model, parameters = fit.model, fit.model.parameters
    lower, upper = parameters.within_reach(fit.theta)

    def adjust(theta: np.ndarray, states: np.ndarray) -> np.ndarray:
        inside = ((theta >= lower) & (theta <= upper)).all(axis=0) & model.is_feasible(theta, states, fit.inputs)
        return np.where(inside, parameters.log_jacobian(theta), -np.inf)

    covariance = fit.local.covariance + np.diag(fit.held * 1.0)
    shrink = np.minimum(1, 1.5 / np.sqrt(np.diag(covariance)))
    proposal = Proposal([fit.theta[:, 0]], [covariance * np.outer(shrink, shrink)])
    shift = proposal.roots[0] @ rng.standard_normal((len(fit.theta), count))
    for _ in range(40):
        theta = np.clip(fit.theta + shift, lower, upper)
        chains = Chains(model.objective, fit.inputs, adjust, theta, np.repeat(fit.states, count, axis=1), rng)
        if (
            not (poor := chains.log_weight < np.max(chains.log_weight) - 20 - len(theta)).any()
            and chains.log_weight.min() > -np.inf
        ):
            break
        shift[:, poor | np.isinf(chains.log_weight)] /= 2
    return chains, proposal


def _run(chains: Chains, proposal: Proposal, kept: int, thin: int, advance: Callable[[float], object]) -> np.ndarray:
    """Parameters and states as (rows, kept, chains)."""
    draws = []
    for _ in range(kept):
        for _ in range(thin):
            chains.step(proposal)
        draws.append(np.vstack([chains.theta, chains.states]))
        advance(thin)
    return np.stack(draws, axis=1)


def _drifted(fit: Fit, theta: np.ndarray) -> np.ndarray:
    """By parameter and chain, whether it has ended far out on a side that has no bound."""
    shift = np.median(theta[:, -max(1, theta.shape[1] // 5) :], axis=1) - fit.theta
    is_open = np.isinf(np.where(shift > 0, fit.model.parameters.upper, fit.model.parameters.lower))
    return is_open & (np.abs(shift) > DRIFT * np.clip(np.sqrt(np.diag(fit.local.covariance)), 0.5, 1)[:, None])


def _enough(fit: Fit, theta: np.ndarray) -> bool:
    """Whether to stop: the chains have mixed, or they have drifted and no length of run would help."""
    mixed = all(effective_size(row) >= row.size / 3 and rhat(row) < 1.02 for row in theta)
    return mixed or _drifted(fit, theta).any(axis=0).mean() > 0.1


def _notes(fit: Fit, theta: np.ndarray, table: pd.DataFrame, wanted: float) -> list[str]:
    notes, names = [], np.array(list(fit.model.parameters.position))
    if (far := _drifted(fit, theta)).any():
        notes.append(
            f"{far.any(axis=0).sum()} of {theta.shape[2]} chains drifted away in {', '.join(names[far.any(axis=1)])}. "
            "The posterior is probably improper, and its quantiles then mean nothing. Give those parameters priors "
            "or bounds."
        )
    headline = table[table["quantity"].isin(fit.model.quantities.headline)]
    if len(unmixed := headline[headline["rhat"] > LARGEST_RHAT]):
        notes.append(
            f"R-hat is above {LARGEST_RHAT} for {', '.join(unmixed['quantity'][:8])}: the chains disagree. "
            "Raise --thin."
        )
    if (least := headline["ess"].min()) < wanted:
        notes.append(f"The smallest effective size is {least:.0f}. For more, raise --draws or --thin.")
    return notes


def count_chains(model: Model, draws: int, chains: int | None) -> int:
    """The chains to run. It needs no fit, so counts that cannot work are refused before there is one."""
    model.require_likelihood("MCMC")
    refuse_too_many(model, draws, "--draws", copies=2)
    most = np.clip(model.layout.batch, 4, 32) if model.layout else 40
    count = chains or int(np.clip(draws // 50, 2, most))
    if draws <= 3 * count:
        raise InputError(
            f"--draws {draws} gives {count} chains under 4 draws each. Give {4 * count} or more, or fewer --chains."
        )
    return count


def sample_posterior(
    fit: Fit,
    draws: int = 4000,
    chains: int | None = None,
    thin: int | None = None,
    seed: int = 1,
    workers: Workers = LOCAL,
) -> Result:
    """`draws` are kept from all chains together. Without `thin`, the run doubles until a third are effective."""
    count, size, batch = count_chains(fit.model, draws, chains), len(fit.theta), fit.model.objective.batch
    kept = -(-draws // count)
    most_thin = thin or (int(np.clip(batch // 4, 4, 32)) if len(fit.states) else 256)
    window = int(np.clip(kept * most_thin // 40, 20, 500))
    sampler, proposal = _start(fit, count, np.random.default_rng(seed))
    with workers.progress("Warming up", WARM_UP_WINDOWS * window) as advance:
        seen = np.empty((size, 0, count))
        for _ in range(WARM_UP_WINDOWS):
            seen = np.concatenate([seen, _run(sampler, proposal, window, 1, advance)[:size]], axis=1)
            proposal = proposal.refitted(seen[:, seen.shape[1] // 3 :].reshape(size, -1))
    sampler.accepted = sampler.steps = 0
    spacing = thin or 2
    with workers.progress("Sampling", kept * spacing) as advance:
        sample = _run(sampler, proposal, kept, spacing, advance)
    while 2 * spacing <= most_thin and not _enough(fit, sample[:size]):
        with workers.progress(f"Sampling on, keeping 1 in {2 * spacing}", kept * spacing) as advance:
            sample = np.concatenate([sample, _run(sampler, proposal, kept, spacing, advance)], axis=1)[:, 1::2]
        spacing *= 2
    working = sample.swapaxes(1, 2).reshape(len(sample), -1)
    values = values_in_blocks(fit, working[:size], working[size:])
    by_chain = values.reshape(-1, count, kept).swapaxes(1, 2)
    labels = pd.DataFrame(
        {"chain": np.repeat(np.arange(1, count + 1), kept), "draw": np.tile(np.arange(1, kept + 1), count)}
    )
    tables = draw_tables(
        fit, values, labels, rhat=np.array([*map(rhat, by_chain)]), ess=np.array([*map(effective_size, by_chain)])
    )
    summary = {
        "draws": kept * count,
        "chains": count,
        "thin": spacing,
        "acceptance": sampler.accepted / sampler.steps,
        "seed": seed,
    }
    return Result(
        tables, summary, _notes(fit, sample[:size], tables["quantiles"], min(400, draws / 4)), {"working": working}
    )
