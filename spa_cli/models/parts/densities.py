"""Minus the logs of the densities that the models and priors share, with all their constants."""

import math
from typing import Any

import autograd.numpy as anp

from spa_cli.engine.lanes import Array

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def normal(residual: Array, sd: Array) -> Array:
    z = residual * (1 / sd)
    return 0.5 * (z * z) + (anp.log(sd) + LOG_ROOT_TWO_PI)


def student_t(residual: Array, sd: Array, df: float) -> Array:
    z = residual * (1 / sd)
    constant = math.lgamma(df / 2) - math.lgamma((df + 1) / 2) + math.log(df * math.pi) / 2
    return (df + 1) / 2 * anp.log1p(z * z / df) + (anp.log(sd) + constant)


def prior(spec: Any, value: Array) -> Array:
    """A lognormal prior is the density of the log, with no Jacobian; the others are densities of the value."""
    if spec.dist == "lognormal":
        return normal(anp.log(value) - math.log(spec.median), spec.log_sd)
    if spec.dist == "normal":
        return normal(value - spec.mean, spec.sd)
    constant = math.lgamma(spec.a) + math.lgamma(spec.b) - math.lgamma(spec.a + spec.b)
    return constant - (spec.a - 1) * anp.log(value) - (spec.b - 1) * anp.log1p(-value)
