"""A model's parameters with the config's settings, and the map between them and the engine's vector."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import autograd.numpy as anp
import numpy as np

from spa_cli.engine.lanes import Array, Inputs, column, count, spread
from spa_cli.engine.primitives import join
from spa_cli.errors import InputError, suggest
from spa_cli.models.parts import priors
from spa_cli.models.parts.noise import Noise
from spa_cli.models.parts.scales import LOG, Scale
from spa_cli.stock.config.priors import Prior
from spa_cli.stock.stock import Stock

Values = Mapping[str, Array]
"""Natural values by family: (lanes,) for a single parameter, (members, lanes) for one with members."""


@dataclass(frozen=True)
class Parameter:
    family: str
    member: str | None = None
    scale: Scale = LOG
    bounds: tuple[float, float] = (-np.inf, np.inf)
    remedy: str = "give it a prior or bounds, or fix it"
    """What to try when the data do not determine it."""
    may_be_zero: bool = False
    """Whether it can be fixed at 0, which the log scale does not reach."""
    reach: float = 30.0
    """How far from its start, on the working scale, it may run before a search gives up on it."""
    start: float | None = None
    fixed: float | None = None
    prior: Prior | None = None
    """As declared, the model's default. A stated prior replaces it, and `prior: none` takes it away."""
    vague_prior: Prior | None = None
    """Applies besides, unless `prior` is lognormal. It says next to nothing, so no bootstrap draws it again."""
    penalty: float = 0.0
    """The power of an sd that multiplies the likelihood."""
    derived: bool = False
    """Whether it is no parameter, but a quantity of `Model.report` that may take a prior."""

    @property
    def name(self) -> str:
        return self.family if self.member is None else f"{self.family}[{self.member}]"

    @property
    def is_sd(self) -> bool:
        return self.family.startswith("sd_")

    @property
    def is_of_errors(self) -> bool:
        """Whether it is an sd or a correlation."""
        return self.is_sd or self.family.startswith("ar_") or "correlation" in self.family

    def prior_density(self, value: Array, shift: Array = 0.0) -> Array:
        total = 0.0 if self.prior is None else priors.density(self.prior, value, shift)
        if self.penalty and self.fixed is None:
            total = total - self.penalty * anp.log(value)
        if self.vague_prior is None or (self.prior is not None and self.prior.dist == "lognormal"):
            return total
        return total + priors.density(self.vague_prior, value)


def family(name: str, members: Iterable[object], **settings: Any) -> list[Parameter]:
    return [Parameter(name, str(member), **settings) for member in members]


def _configured(parameter: Parameter, stock: Stock) -> Parameter:
    if not stock.config.model.priors:
        parameter = replace(parameter, prior=None, vague_prior=None)
    specs = {key.casefold(): (key, spec) for key, spec in stock.config.parameters.items()}
    exact = (
        (parameter.name, stock.config.parameters[parameter.name]) if parameter.name in stock.config.parameters else None
    )
    key, spec = exact or specs.get(parameter.name.casefold()) or specs.get(parameter.family.casefold()) or ("", None)
    if spec is None:
        return parameter

    def refuse(problem: str) -> InputError:
        return InputError(f"{stock.source}: parameters.{key}: {problem}.")

    if parameter.derived and (spec.start, spec.bounds, spec.fixed) != (None, None, None):
        raise refuse(f"{parameter.name} is derived from the parameters, and takes only a prior. A narrow one holds it")
    if spec.penalty and not parameter.is_sd:
        raise refuse(f"a penalty keeps an sd off 0, and {parameter.name} is none; give it a prior or bounds instead")
    scale = parameter.scale
    given = spec.bounds or (None, None)
    low, high = (default if bound is None else bound for default, bound in zip(parameter.bounds, given, strict=True))
    limits = f"between {scale.low:g} and {scale.high:g}" if scale.is_logit else f"above {scale.low:g}"
    if (
        max(low, scale.low) >= min(high, scale.high)
        or low < scale.low > -np.inf < low
        or high > scale.high < np.inf > high
    ):
        raise refuse(f"the bounds [{low:g}, {high:g}] do not suit {parameter.name}, which lies {limits}; change them")
    if spec.start is not None and spec.fixed is None:
        if not scale.low < spec.start < scale.high:
            raise refuse(f"the start {spec.start:g} is impossible; give a value {limits}")
        if not low <= spec.start <= high:
            raise refuse(f"the bounds [{low:g}, {high:g}] exclude the start {spec.start:g}; move one or the other")
    stated = spec.prior or parameter.prior
    prior = None if stated is None or stated.dist == "none" or not stock.config.model.priors else stated
    if prior is not None and priors.is_of_the_log(prior) and scale.low < 0:
        raise refuse(f"a {prior.dist} prior needs a parameter that is always positive; use a normal prior")
    if prior is not None and prior.dist == "log_gamma":
        low = max(low, 1 + 1e-9)
        if low >= min(high, scale.high) or (spec.start or np.inf) < low:
            raise refuse("a log_gamma prior allows only values above 1; change the start or bounds, or the prior")
    if prior is not None and prior.dist == "beta" and not scale.is_logit:
        if scale.low < 0 or not min(high, np.inf if spec.fixed is None else spec.fixed) <= 1:
            raise refuse("a beta prior needs a parameter between 0 and 1; add `bounds: [0, 1]` or use another prior")
        high = min(high, 1 - 1e-9)
    if spec.fixed is not None:
        if not (scale.low < spec.fixed <= scale.high or (spec.fixed == 0 and parameter.may_be_zero)):
            raise refuse(f"it cannot be fixed at {spec.fixed:g}; give a value {limits}")
        with np.errstate(all="ignore"):
            if prior is not None and not np.isfinite(priors.density(prior, np.float64(spec.fixed))):
                raise refuse(f"its prior gives the fixed value {spec.fixed:g} no density; write `prior: none`")
    penalty = (spec.penalty or 0.0) * stock.config.model.priors
    return replace(parameter, bounds=(low, high), start=spec.start, fixed=spec.fixed, prior=prior, penalty=penalty)


class ParameterSet:
    """`theta` holds the free parameters on their working scales, in the order of `free`."""

    def __init__(self, declared: Iterable[Parameter], stock: Stock) -> None:
        configured = [_configured(parameter, stock) for parameter in declared]
        self.all = [parameter for parameter in configured if not parameter.derived]
        self.derived = [parameter for parameter in configured if parameter.derived]
        self.informed = [p for p in configured if p.prior is not None and p.fixed is None]
        """Those whose priors bear on the fit. Each has a row in the input `prior_shift`."""
        self.inputs = {"prior_shift": np.zeros((len(self.informed), 1))} if self.informed else {}
        self.free = [parameter for parameter in self.all if parameter.fixed is None]
        self.families = {name: list(members) for name, members in groupby(self.all, lambda p: p.family)}
        self.position = {parameter.name: k for k, parameter in enumerate(self.free)}
        limits = np.array([p.scale.working(np.array(p.bounds)) for p in self.free]).reshape(-1, 2)
        self.reach = column([p.reach for p in self.free])
        self.lower, self.upper = limits[:, :1], limits[:, 1:]
        if not self.free:
            raise InputError(f"{stock.source}: parameters: every parameter is fixed; leave at least one free.")

    def refuse_unknown(self, stock: Stock) -> None:
        names = list(dict.fromkeys(name for p in [*self.all, *self.derived] for name in (p.family, p.name)))
        known = {name.casefold() for name in names}
        for key in stock.config.parameters:
            name, _, member = key.removesuffix("]").partition("[")
            unused = name.casefold() in known and {member, member.rpartition(":")[0]} & set(stock.unused_series)
            if key.casefold() not in known and not unused:
                raise InputError(
                    f"{stock.source}: parameters.{key}: the {stock.config.model.type} model, as configured, "
                    f"has no such parameter. {suggest(key, names)}"
                )

    def natural(self, theta: Array) -> dict[str, Array]:
        values = {}
        for name, members in self.families.items():
            rows = [self.position[p.name] for p in members if p.fixed is None]
            fixed = column([p.fixed for p in members if p.fixed is not None])
            scale = members[0].scale
            if members[0].member is None:
                values[name] = scale.natural(theta[rows[0]]) if rows else fixed[0]
            elif not rows:
                values[name] = fixed
            else:
                values[name] = scale.natural(theta[rows[0] : rows[-1] + 1])
                if len(fixed):
                    order = np.argsort(np.argsort([p.fixed is not None for p in members], kind="stable"))
                    values[name] = join(values[name], fixed)[order]
        return values

    def rows(self, values: Values) -> np.ndarray:
        """Natural values with a row for each parameter, fixed ones included."""
        return join(*(np.atleast_2d(values[name]) for name in self.families))

    def within_reach(self, theta: np.ndarray, still: np.ndarray | bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The bounds of a search or a chain that starts at theta, and may not move the `still` parameters."""
        reach = np.where(still, 0.0, self.reach)
        return np.maximum(theta - reach, self.lower), np.minimum(theta + reach, self.upper)

    def working(self, values: Values) -> np.ndarray:
        """`theta` for natural values, moved inside the bounds."""
        lanes = count(np.atleast_1d(x) for x in values.values())
        rows = []
        for name, members in self.families.items():
            block = np.broadcast_to(members[0].scale.working(values[name]), (len(members), lanes))
            rows.append(block[[p.fixed is None for p in members]])
        return np.clip(spread(np.vstack(rows), lanes), self.lower, self.upper)

    def prior_density(self, values: Values, w: Inputs | None = None) -> Array:
        """Traced: the priors on those families, of parameters or derived quantities, that `values` holds."""
        total, rows = 0.0, {p.name: k for k, p in enumerate(self.informed)}
        for name, members in groupby([*self.all, *self.derived], lambda p: p.family):
            for k, p in enumerate(members if name in values else ()):
                if p.prior or p.vague_prior or p.penalty:
                    shift = w["prior_shift"][rows[p.name]] if w and p.name in rows else 0.0
                    total = total + p.prior_density(values[name] if p.member is None else values[name][k], shift)
        return total

    @property
    def fixed_prior_density(self) -> float:
        """The constant that priors on fixed parameters add to the objective."""
        return float(sum(p.prior_density(np.float64(p.fixed)) for p in self.all if p.fixed is not None))

    def draw_priors(self, noise: Noise, truth: np.ndarray | None = None) -> Inputs:
        """New centres for the priors: around the stated ones, or around a `truth` with a row for each of `informed`."""
        uniform = noise.uniform(len(self.informed))
        shifts = [
            priors.draw_shift(p.prior, uniform[k], None if truth is None else truth[k])
            for k, p in enumerate(self.informed)
            if p.prior
        ]
        return {"prior_shift": np.array(shifts)} if shifts else {}

    def log_jacobian(self, theta: np.ndarray) -> np.ndarray:
        """What turns the priors on natural values into densities on the working scale, for sampling.

        A sample integrates over the other parameters, for which most of a penalty stands in. So it keeps one power
        of it, which is a flat prior on the sd itself.
        """
        total = np.zeros(theta.shape[1])
        for p, x in zip(self.free, theta, strict=True):
            total -= max(p.penalty - 1, 0) * x
            if p.prior is not None:
                value = p.scale.natural(x)
                total += np.log(p.scale.slope(value) / (value if priors.is_of_the_log(p.prior) else 1))
        return total
