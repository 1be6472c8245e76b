"""New data for a bootstrap or a simulation, one replicate in each lane."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spa_cli.analyses.fit import Fit
from spa_cli.engine.lanes import Inputs
from spa_cli.errors import InputError
from spa_cli.models.parts.indices import catchability_names
from spa_cli.models.parts.noise import Noise

MOST_REDRAWS = 200


@dataclass(frozen=True)
class Replicates:
    states: np.ndarray
    """The true ones."""
    inputs: Inputs
    """Those that differ from the fit's."""
    redrawn: int = 0


def resample(fit: Fit, noise: Noise) -> Replicates:
    """Raw residuals, drawn with replacement within each series and age, added to the fitted values.

    Each prior gets a new centre, around the stated one.
    """
    model = fit.model
    residual = model.residuals(fit.theta, fit.states, fit.inputs)[0][:, 0]
    group = pd.factorize(np.array(catchability_names(model.observations)))[0]
    # The fit has not heeded an observation of weight 0, so its residual is none of the model's.
    heeded = model.observation_weights(model.inputs)[:, 0] > 0
    pool = np.flatnonzero(heeded | (np.bincount(group, heeded) == 0)[group])
    sizes = np.bincount(group[pool])
    place = (np.cumsum(sizes) - sizes)[group, None] + (noise.uniform(len(group)) * sizes[group, None]).astype(int)
    drawn = residual[pool[np.argsort(group[pool], kind="stable")]][place]
    other = model.draw_other_data(model.history(fit.theta, fit.states, fit.inputs)[1], noise, False)
    observed = model.log_observed(model.predict(fit.theta, fit.states, fit.inputs).log_fitted, drawn)
    return Replicates(fit.states, {"log_observed": observed, **other, **model.parameters.draw_priors(noise)})


def _histories(fit: Fit, theta: np.ndarray, noise: Noise, hold: str) -> Replicates:
    """True states in each lane, drawn again for as long as the stock cannot yield the catch."""
    model = fit.model
    p, fitted = model.parameters.natural(theta), model.history(fit.theta, fit.states, fit.inputs)[1]
    states = np.empty((len(fit.states), len(noise)))
    inputs: dict[str, np.ndarray] = {}
    left, redrawn = np.arange(len(noise)), 0
    for _ in range(MOST_REDRAWS if len(states) else 1):
        states[:, left], changed = model.draw_history(p, fitted, noise.only(left), hold)
        for name, x in changed.items():
            inputs.setdefault(name, np.empty((*x.shape[:-1], len(noise))))[..., left] = x
        at = (theta, states[:, left], {**model.inputs, **changed})
        left = left[
            ~(model.is_feasible(*at) & np.isfinite(model.objective.joint(*at)) & np.ones(len(left), dtype=bool))
        ]
        if not left.size:
            return Replicates(states, inputs, redrawn)
        redrawn += left.size
    raise InputError(
        f"{model.stock.source}: the simulated stock (almost) never yields the "
        f"{'catches. Use --hold harvest, or' if hold == 'catch' else 'harvest rates. Check simulate.values, or'} "
        "simulate a larger or more productive stock."
    )


def simulate_data(fit: Fit, theta: np.ndarray, noise: Noise, hold: str, as_tables: bool = False) -> Replicates:
    """New process errors and observations from the model with these parameters."""
    model = fit.model
    with np.errstate(all="ignore"):
        truth = _histories(fit, theta, noise, hold)
    at = (theta, truth.states, {**model.inputs, **truth.inputs})
    prediction = model.predict(*at)
    errors = model.draw_errors(model.parameters.natural(theta), noise)
    observed = model.log_observed(prediction.log_fitted, prediction.sd * errors)
    other = model.draw_other_data(model.history(*at)[1], noise, as_tables)
    return Replicates(truth.states, {**truth.inputs, "log_observed": observed, **other}, truth.redrawn)
