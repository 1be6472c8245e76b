"""spa from Python. Each method is the command of its name, returns its tables as data frames, and writes nothing.

stock = Assessment("configs/redfish.yaml")
stock.fit()["estimates"]
stock.influence(scheme="catch", target=["Bmsy"])["slopes"]
"""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from spa_cli.analyses import (
    boot,
    compare,
    deletion,
    hindcast,
    influence,
    jitter,
    mcmc,
    profile,
    project,
    retro,
    retro_influence,
    simulate,
)
from spa_cli.analyses.data_check import check_data
from spa_cli.analyses.estimates import describe_fit
from spa_cli.analyses.fit import Fit, fit_model
from spa_cli.analyses.peels import Peels, fit_peels
from spa_cli.analyses.result import Result
from spa_cli.engine.workers import Workers
from spa_cli.errors import ConvergenceError, InputError
from spa_cli.models import build_model
from spa_cli.stock.config import command_options
from spa_cli.stock.load import load_stock

__all__ = ["Assessment", "ConvergenceError", "InputError", "Result"]


class Assessment:
    """A stock's config, with `--set` overrides. Keyword options are those of the commands, and presets apply.

    Bad input raises InputError. Every method that needs a converged fit raises ConvergenceError without one.
    """

    def __init__(self, config: Path | str, overrides: Sequence[str] = ()) -> None:
        self._model = build_model(load_stock(config, overrides))
        self._peels: dict[int, Peels] = {}
        self.notes = [*self._model.stock.notes, *self._model.notes]
        """What was left out or assumed in reading."""

    @cached_property
    def _fit(self) -> Fit:
        return fit_model(self._model)

    def _prepare(self, command: str, given: dict[str, Any]) -> tuple[Fit, Any, Workers]:
        options = command_options(self._model.stock.config, command, given)
        self._fit.require_convergence()
        return self._fit, options, Workers(options.jobs, options.cluster)

    def _peeled(self, count: int, workers: Workers) -> Peels:
        if count not in self._peels:
            self._peels[count] = fit_peels(self._fit, count, workers)
        return self._peels[count]

    def check(self) -> Result:
        return check_data(self._model.stock)

    def fit(self) -> Result:
        """Returned also when the fit has failed: see `summary["converged"]`."""
        return describe_fit(self._fit)

    def influence(self, **options: Any) -> Result:
        fit, o, workers = self._prepare("influence", options)
        if o.scheme == "deletion":
            return deletion.deletion(fit, o.target, o.by, workers)
        return influence.local_influence(fit, o.scheme, o.target, o.by, o.step)

    def retro(self, **options: Any) -> Result:
        _, o, workers = self._prepare("retro", options)
        return retro.retrospective(self._peeled(o.peels, workers))

    def retro_influence(self, **options: Any) -> Result:
        """What `spa retro --influence` writes under retro/influence."""
        _, o, workers = self._prepare("retro", options)
        question = retro_influence.pose(self._model, o.scheme, o.quantity, o.step, o.block, o.smooth)
        return retro_influence.explain_pattern(self._peeled(o.peels, workers), question, workers)

    def hindcast(self, **options: Any) -> Result:
        _, o, workers = self._prepare("hindcast", options)
        return hindcast.hindcast(self._peeled(o.peels, workers))

    def boot(self, **options: Any) -> Result:
        fit, o, workers = self._prepare("boot", options)
        return boot.bootstrap(fit, o.replicates, o.method, o.seed, workers)

    def profile(self, **options: Any) -> Result:
        fit, o, workers = self._prepare("profile", options)
        return profile.profile(fit, o.quantity, workers)

    def mcmc(self, **options: Any) -> Result:
        fit, o, workers = self._prepare("mcmc", options)
        return mcmc.sample_posterior(fit, o.draws, o.chains, o.thin, o.seed, workers)

    def jitter(self, **options: Any) -> Result:
        o: Any = command_options(self._model.stock.config, "jitter", options)
        return jitter.jitter(self._fit, o.starts, o.seed, Workers(o.jobs, o.cluster))

    def simulate(self, **options: Any) -> Result:
        fit, o, workers = self._prepare("simulate", options)
        return simulate.self_test(fit, o.replicates, o.hold, o.values, o.seed, workers)

    def project(self, sample: Result | None = None, **options: Any) -> Result:
        """`sample` is a result of `boot` or `mcmc` to take the draws from."""
        if sample is not None:
            options.setdefault("uncertainty", "mcmc" if "chains" in sample.summary else "boot")
        fit, o, workers = self._prepare("project", options)
        return project.project(fit, o, sample, workers)

    def compare(self, *others: "Assessment") -> Result:
        names = [x._model.stock.config.name for x in (self, *others)]
        labels = [name if names.count(name) == 1 else f"{name} {k}" for k, name in enumerate(names, start=1)]
        return compare.compare({label: x._fit for label, x in zip(labels, (self, *others), strict=True)})
