"""A new true stock, for the parametric bootstrap and the self-test."""

from typing import TYPE_CHECKING

import numpy as np

from spa_cli.engine.lanes import column, spread
from spa_cli.models.by_age.catch_at_age import baranov_share
from spa_cli.models.by_age.per_recruit import HIGHEST_F, age_by_a_year
from spa_cli.models.by_age.sam.states import History
from spa_cli.models.parts.noise import Noise
from spa_cli.models.parts.parameters import Values
from spa_cli.models.parts.roots import falling_root

if TYPE_CHECKING:
    from spa_cli.models.by_age.sam.model import Sam


def _factor_for(catch: np.ndarray, biomass: np.ndarray, fishing: np.ndarray, natural: np.ndarray) -> np.ndarray:
    """That on F which takes the catch from this biomass at age; NaN if none does."""

    def lacking(factor: np.ndarray) -> np.ndarray:
        return catch - (biomass * baranov_share(factor * fishing, natural)).sum(axis=0)

    return falling_root(lacking, HIGHEST_F / fishing.max(axis=0))


def draw_states(model: "Sam", p: Values, fitted: History, noise: Noise, catches: np.ndarray) -> np.ndarray:
    """From the fitted first year, with new errors in N. F is the fitted one, scaled to take any `catches` by year."""
    process, places, natural = model.process, model.places, fitted.natural
    log_n, log_f = (spread(x, len(noise)).copy() for x in (fitted.log_n, fitted.log_f))
    errors = process.sd_n(p) * noise.normal(len(log_n) - 1, len(model.ages))
    for t in range(len(log_n)):
        if t:
            alive = np.exp(log_n[t - 1] - places.fishing(log_f[t - 1]) - natural[t - 1])
            # Recruits start as last year's, which is the random walk's mean, and what a curve sees of age 0.
            log_n[t] = np.log(age_by_a_year(alive, np.exp(log_n[t - 1, 0]), model.plus_group)) + errors[t - 1]
            if process.has_curve:
                born = process.spawning_year[t - 1]
                ssb = model.ssb(np.exp(log_n[born]), places.fishing(log_f[born]), natural[born], born)
                log_n[t, 0] = process.curve(p, ssb) + errors[t - 1, 0]
            elif process.keys.recruitment == "constant":
                log_n[t, 0] = np.log(process.level(p)[t - 1]) + errors[t - 1, 0]
        if t < len(catches):
            biomass = np.exp(log_n[t]) * column(model.data.catch_weight[t])
            log_f[t] += np.log(_factor_for(catches[t], biomass, places.fishing(log_f[t]), natural[t]))
    return places.vector(log_n, log_f)
