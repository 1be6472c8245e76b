"""spa from Python. Each method is the command of its name, returns its tables as data frames, and writes nothing.

stock = Assessment("configs/redfish.yaml")
stock.fit()["estimates"]
stock.influence(scheme="catch", target=["Bmsy"])["slopes"]
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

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
from spa_cli.analyses.peels import Peels, fit_peels, require_peels
from spa_cli.analyses.result import Result
from spa_cli.engine.workers import Workers
from spa_cli.errors import ConvergenceError, InputError
from spa_cli.models import build_model, load_stock
from spa_cli.output.stored_fit import fingerprint
from spa_cli.stock.config.schema import command_options

__all__ = ["Assessment", "ConvergenceError", "InputError", "Result"]


_OF_THE_COMMAND_LINE = ("out", "no_figures", "quiet", "data_only", "influence")
_OF_RETRO_INFLUENCE = ("scheme", "quantity", "step", "block", "smooth")


@contextmanager
def _one_thread() -> Iterator[None]:
    """As on the command line and in the workers, so that all three give the same digits."""
    with threadpool_limits(1):
        yield


def _refuse(given: Mapping[str, Any], names: Sequence[str], remedy: str) -> None:
    if found := [name for name in names if name in given]:
        raise InputError(f"{', '.join(found)}: this method has no such option. {remedy}")


class Assessment:
    """A stock's config, with `--set` overrides. Keyword options are those of the commands, and presets apply.

    Bad input raises InputError. Every method that needs a converged fit raises ConvergenceError without one.
    """

    def __init__(self, config: Path | str, overrides: Sequence[str] | str = ()) -> None:
        self._model = build_model(load_stock(config, [overrides] if isinstance(overrides, str) else overrides))
        self._peels: dict[int, Peels] = {}
        self.notes = [*self._model.stock.notes, *self._model.notes]
        """What was left out or assumed in reading."""

    @cached_property
    def _fit(self) -> Fit:
        return fit_model(self._model)

    @property
    def _converged(self) -> Fit:
        self._fit.require_convergence()
        return self._fit

    def _options(self, command: str, given: Mapping[str, Any]) -> tuple[Any, Workers]:
        _refuse(given, _OF_THE_COMMAND_LINE, "It belongs to the command line.")
        plain = {name: x.tolist() if hasattr(x, "tolist") else x for name, x in given.items()}
        plain |= {name: list(x) for name, x in given.items() if isinstance(x, range)}
        options = command_options(self._model.stock.config, command, plain)
        return options, Workers(options.jobs, options.cluster)

    def _peeled(self, count: int, workers: Workers) -> Peels:
        if count not in self._peels:
            require_peels(self._model.stock, count)
            self._peels[count] = fit_peels(self._converged, count, workers)
        return self._peels[count]

    def _signed(self, sample: Result) -> Result:
        sample.summary["fit_id"] = fingerprint(self._model.stock)
        return sample

    def check(self) -> Result:
        return check_data(self._model.stock)

    @_one_thread()
    def fit(self) -> Result:
        """Returned also when the fit has failed: see `summary["converged"]`."""
        return describe_fit(self._fit)

    @_one_thread()
    def influence(self, **options: Any) -> Result:
        o, workers = self._options("influence", options)
        if o.scheme == "deletion":
            _refuse(options, ["step"], "The changes of deletion are all real refits.")
            return deletion.deletion(self._converged, o.target, o.by, workers)
        return influence.local_influence(self._converged, o.scheme, o.target, o.by, o.step)

    @_one_thread()
    def retro(self, **options: Any) -> Result:
        _refuse(options, ["influence", *_OF_RETRO_INFLUENCE], "Call retro_influence.")
        o, workers = self._options("retro", options)
        return retro.retrospective(self._peeled(o.peels, workers))

    @_one_thread()
    def retro_influence(self, **options: Any) -> Result:
        """What `spa retro --influence` writes under retro/influence."""
        o, workers = self._options("retro", options)
        question = retro_influence.pose(self._model, o.scheme, o.quantity, o.step, o.block, o.smooth)
        return retro_influence.explain_pattern(self._peeled(o.peels, workers), question, workers)

    @_one_thread()
    def hindcast(self, **options: Any) -> Result:
        o, workers = self._options("hindcast", options)
        return hindcast.hindcast(self._peeled(o.peels, workers))

    @_one_thread()
    def boot(self, **options: Any) -> Result:
        o, workers = self._options("boot", options)
        return self._signed(boot.bootstrap(self._converged, o.replicates, o.method, o.seed, workers))

    @_one_thread()
    def profile(self, **options: Any) -> Result:
        o, workers = self._options("profile", options)
        return profile.profile(self._converged, o.quantity, workers)

    @_one_thread()
    def mcmc(self, **options: Any) -> Result:
        o, workers = self._options("mcmc", options)
        return self._signed(mcmc.sample_posterior(self._converged, o.draws, o.chains, o.thin, o.seed, workers))

    @_one_thread()
    def jitter(self, **options: Any) -> Result:
        o, workers = self._options("jitter", options)
        return jitter.jitter(self._fit, o.starts, o.seed, workers)

    @_one_thread()
    def simulate(self, **options: Any) -> Result:
        o, workers = self._options("simulate", options)
        return simulate.self_test(self._converged, o.replicates, o.hold, o.values, o.seed, workers)

    @_one_thread()
    def project(self, sample: Result | None = None, **options: Any) -> Result:
        """`sample` is a result of this assessment's `boot` or `mcmc`, to take the draws from."""
        if sample is not None:
            _refuse(options, ["uncertainty"], "The sample decides it.")
            # Another assessment's draws can have the right shape, and would give wrong risks without a sign.
            if sample.summary.get("fit_id") != fingerprint(self._model.stock):
                raise InputError("sample: give a result of boot() or mcmc() on this same config and data.")
            options["uncertainty"] = "mcmc" if "chains" in sample.summary else "boot"
        o, workers = self._options("project", options)
        return project.project(self._converged, o, sample, workers)

    @_one_thread()
    def compare(self, *others: "Assessment") -> Result:
        names = [x._model.stock.config.name for x in (self, *others)]
        labels = [name if names.count(name) == 1 else f"{name} {k}" for k, name in enumerate(names, start=1)]
        return compare.compare({label: x._fit for label, x in zip(labels, (self, *others), strict=True)})
