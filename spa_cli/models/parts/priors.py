"""The densities of priors. A prior is data too: an observation of its parameter, which a bootstrap draws again.

Each is a density f(t(x) - shift), with t the log, the value itself, the logit or the log of the log. The shift is 0
at the fit. Seen as an observation of a true x, it is t(x) - e, where e has the density f.
"""

import math

import autograd.numpy as anp
import numpy as np
from scipy import special

from spa_cli.engine.lanes import Array
from spa_cli.models.parts import densities
from spa_cli.stock.config.priors import Prior


def density(prior: Prior, value: Array, shift: Array = 0.0) -> Array:
    """Minus the log density: of the log for `lognormal` and `log_gamma`, with no Jacobian, and else of the value."""
    if prior.dist == "lognormal":
        return densities.normal(anp.log(value) - (math.log(prior.median) + shift), prior.log_sd)
    if prior.dist == "normal":
        return densities.normal(value - (prior.mean + shift), prior.sd)
    if prior.dist == "log_gamma":
        log = anp.log(value) * anp.exp(-shift)
        constant = math.lgamma(prior.shape) - prior.shape * math.log(prior.rate)
        return constant - (prior.shape - 1) * anp.log(log) + prior.rate * log
    share = value / (value + (1 - value) * anp.exp(shift))
    return special.betaln(prior.a, prior.b) - (prior.a - 1) * anp.log(share) - (prior.b - 1) * anp.log1p(-share)


def is_of_the_log(prior: Prior) -> bool:
    return prior.dist in ("lognormal", "log_gamma")


def draw_shift(prior: Prior, uniform: np.ndarray, truth: np.ndarray | None = None) -> np.ndarray:
    """The shifts that put the prior's centre around the truth, or else around the stated centre, with its own error.

    A prior whose mode lies at an end of its range has no centre, and stays where it is.
    """
    if prior.dist == "lognormal":
        offset = 0.0 if truth is None else np.log(truth / prior.median)
        return offset - prior.log_sd * special.ndtri(uniform)
    if prior.dist == "normal":
        return (0.0 if truth is None else truth - prior.mean) - prior.sd * special.ndtri(uniform)
    if prior.dist == "log_gamma" and prior.shape > 1:
        centre = (prior.shape - 1) / prior.rate if truth is None else np.log(truth)
        return np.log(centre * prior.rate / special.gammaincinv(prior.shape - 1, uniform))
    if prior.dist == "beta" and min(prior.a, prior.b) > 1:
        centre = (prior.a - 1) / (prior.a + prior.b - 2) if truth is None else truth
        return special.logit(centre) - special.logit(special.betaincinv(prior.a - 1, prior.b - 1, uniform))
    return np.zeros(uniform.shape)
