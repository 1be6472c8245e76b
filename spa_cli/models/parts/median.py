"""The least median of squares as an objective that can be minimised, and joined to priors and other densities.

The median of the squares is the largest of their better half, which the input `included` marks. A power mean of
that half stands in for it: their mean at `sharpness` 1, and their largest in the limit.
"""

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive

from spa_cli.engine.lanes import Array
from spa_cli.models.parts.densities import LOG_ROOT_TWO_PI

SHARPNESS = (1.0, 4.0, 16.0, 64.0, 256.0, 1024.0)
"""The steps of a search. The last is the estimate's."""
NORMAL_MEDIAN = 0.454936423119573
"""The median of a squared standard normal."""
TIE_BREAK = 1e-3
"""The weight of a bounded loss on all observations. It settles what the median leaves free, such as a q all of whose
residuals lie inside it."""


@primitive
def _largest(x: Array) -> Array:
    return x.max(axis=0)


defvjp(_largest, lambda ans, x: lambda g: g * np.zeros((len(x), 1)))  # it only scales the power mean, and cancels


def median_density(residual: Array, sd: Array, weight: Array, included: Array, sharpness: Array) -> Array:
    """The normal density of all the residuals, with their mean square estimated from the median."""
    squares = weight * (residual / sd) ** 2
    half = included * squares + 1e-30
    scale = _largest(half)
    mean = anp.sum(anp.exp(sharpness * anp.log(half / scale)), axis=0) / anp.sum(included, axis=0)
    median = scale * anp.exp(anp.log(mean) / sharpness)
    count = anp.sum(weight / (weight + 1e-100), axis=0)
    rest = weight * (anp.log(sd) + LOG_ROOT_TWO_PI) + TIE_BREAK * anp.log1p(squares)
    return count * median / (2 * NORMAL_MEDIAN) + anp.sum(rest, axis=0)
