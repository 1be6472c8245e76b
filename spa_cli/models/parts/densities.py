"""Minus the logs of the densities that the models share, with all their constants."""

import math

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
