"""The parameters, their default priors and their starts."""

import math
import re

import numpy as np

from spa_cli.errors import InputError
from spa_cli.models.parts.parameters import Parameter, ParameterSet, Values
from spa_cli.models.parts.scales import Scale
from spa_cli.models.surplus.spict.observations import Indices
from spa_cli.stock.config.priors import lognormal
from spa_cli.stock.files import listing
from spa_cli.stock.stock import Stock

SHAPE_PRIOR, RATIO_PRIOR = lognormal(2, 2), lognormal(1, 2)
FIRST_NODE_PRIOR = lognormal(math.exp(-0.2234), 10)
"""On B / K and on F. Nothing else gives the first node a density."""
UNUSED_PRIOR = 3.2239259
"""What SPiCT's weak prior on a parameter that it does not use adds to its objective."""
SPICT_NAMES = {
    **{"m": "m", "k": "K", "n": "n", "q": "q", "r": "r", "alpha": "alpha", "beta": "beta", "bkfrac": "P0"},
    **{"sdb": "sd_process", "sdf": "sd_f", "sdi": "sd_index", "sdc": "sd_catch", "ngamma": "n"},
    **{"pp": "outlier_share", "robfac": "outlier_scale"},
}


def refuse_spict_names(stock: Stock) -> None:
    for key in stock.config.parameters:
        family = key.partition("[")[0].casefold()
        name = SPICT_NAMES.get(re.sub("^log(it|p1)?", "", family), family)
        if name.casefold() != family:
            problem = f"that is SPiCT's name. Write {name}, with values on the natural scale and not as logs."
            raise InputError(f"{stock.source}: parameters.{key}: {problem}")


def declare(indices: Indices, has_mixture: bool) -> list[Parameter]:
    contrast = "the catches have left too little trace in the indices; give r or P0 a prior, or fix n at 2"
    ratio = {"derived": True, "prior": RATIO_PRIOR, "vague_prior": lognormal(1, 10)}
    outliers = [
        Parameter("outlier_share", scale=Scale(0.0, 1.0), remedy="fix it, or do without the mixture"),
        Parameter("outlier_scale", scale=Scale(1.0), remedy="fix it and outlier_share, or do without the mixture"),
    ]
    return [
        Parameter("m", remedy=contrast),
        Parameter("K", remedy=contrast),
        Parameter("n", prior=SHAPE_PRIOR, vague_prior=lognormal(2, 10), remedy="narrow its prior, or fix it at 2"),
        *(Parameter(name, remedy="give it a prior") for name in ("sd_process", "sd_f", "sd_catch")),
        *(outliers if has_mixture else ()),
        Parameter("r", derived=True),
        Parameter("P0", derived=True, vague_prior=FIRST_NODE_PRIOR),
        *indices.sd_parameters("alpha", **ratio),
        Parameter("beta", **ratio),  # type: ignore[arg-type]
    ]


def with_default_priors(parameters: ParameterSet) -> list[Parameter]:
    return [p for p in parameters.informed if p.prior is SHAPE_PRIOR or p.prior is RATIO_PRIOR]


def default_priors_note(parameters: ParameterSet) -> list[str]:
    acting = []
    for prior in (SHAPE_PRIOR, RATIO_PRIOR):
        if names := [p.name for p in with_default_priors(parameters) if p.prior is prior]:
            acting.append(f"{listing(names)} (lognormal, median {prior.median:g}, log_sd {prior.log_sd:g})")
    remedy = "State your own under parameters, or `prior: none`."
    return [f"Default priors act on {' and on '.join(acting)}. {remedy}"] if acting else []


def starts(catches: np.ndarray) -> Values:
    """SPiCT's own start; a slow and a fast stock; one with n < 1; and one with almost no process error."""
    return {
        "m": catches.mean() * np.array([1.0, 0.8, 1.3, 1.0, 1.0]),
        "K": catches.max() * np.array([4.0, 20.0, 3.0, 10.0, 8.0]),
        "n": np.array([2.0, 2.0, 3.0, 0.7, 2.0]),
        "sd_process": np.array([0.2, 0.1, 0.1, 0.15, 0.02]),
        "sd_f": np.array([0.2, 0.3, 0.3, 0.3, 0.4]),
        "sd_catch": np.array([0.2, 0.1, 0.1, 0.1, 0.1]),
        "outlier_share": np.full(1, 0.05),
        "outlier_scale": np.full(1, 15.0),
    }
