"""spa from Python. Each method is the command of its name, returns its tables as data frames, and writes nothing.

stock = Assessment("configs/redfish.yaml")
stock.fit()["estimates"]
stock.influence(scheme="catch", target=["Bmsy"])["slopes"]
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from spa_cli.analyses.result import Result
from spa_cli.commands import compare, retro
from spa_cli.commands.work import Memory, Work
from spa_cli.errors import ConvergenceError, InputError
from spa_cli.models import build_model, load_stock
from spa_cli.output.stored_fit import fingerprint

__all__ = ["Assessment", "ConvergenceError", "InputError", "Result"]

_OF_THE_COMMAND_LINE = ("out", "no_figures", "quiet", "if_changed", "data_only", "influence")


def _refuse(given: Mapping[str, Any], names: Sequence[str], remedy: str) -> None:
    if found := [name for name in names if name in given]:
        raise InputError(f"{', '.join(found)}: this method has no such option. {remedy}")


class Assessment:
    """A stock's config, with `--set` overrides. Keyword options are those of the commands, and presets apply.

    Bad input raises InputError. Every method that needs a converged fit raises ConvergenceError without one.
    """

    def __init__(self, config: Path | str, overrides: Sequence[str] | str = ()) -> None:
        self._stock = load_stock(config, [overrides] if isinstance(overrides, str) else overrides)
        model = build_model(self._stock)
        self._memory = Memory(model)
        self.notes = [*self._stock.notes, *model.notes]
        """What was left out or assumed in reading."""

    def _work(self, command: str, given: Mapping[str, Any], **settled: Any) -> Work:
        _refuse(given, _OF_THE_COMMAND_LINE, "It belongs to the command line.")
        plain = {name: x.tolist() if hasattr(x, "tolist") else x for name, x in given.items()}
        plain |= {name: list(x) for name, x in given.items() if isinstance(x, range)}
        return Work(command, self._stock, plain | settled, self._memory)

    def _result(self, work: Work) -> Result:
        # One thread, as on the command line and in the workers, so that all three give the same digits.
        with threadpool_limits(1):
            return work.run()[work.folders[-1]]

    def _run(self, command: str, given: Mapping[str, Any], **settled: Any) -> Result:
        return self._result(self._work(command, given, **settled))

    def _signed(self, sample: Result) -> Result:
        sample.summary["fit_id"] = fingerprint(self._stock)
        return sample

    def check(self) -> Result:
        return self._run("check", {})

    def fit(self) -> Result:
        """Returned also when the fit has failed: see `summary["converged"]`."""
        return self._run("fit", {})

    def influence(self, **options: Any) -> Result:
        return self._run("influence", options)

    def retro(self, **options: Any) -> Result:
        _refuse(options, ["influence", *retro.OF_INFLUENCE], "Call retro_influence.")
        return self._run("retro", options, influence=False)

    def retro_influence(self, **options: Any) -> Result:
        """What `spa retro --influence` writes under retro/influence."""
        return self._run("retro", options, influence=True)

    def hindcast(self, **options: Any) -> Result:
        return self._run("hindcast", options)

    def boot(self, **options: Any) -> Result:
        return self._signed(self._run("boot", options))

    def profile(self, **options: Any) -> Result:
        return self._run("profile", options)

    def mcmc(self, **options: Any) -> Result:
        return self._signed(self._run("mcmc", options))

    def jitter(self, **options: Any) -> Result:
        return self._run("jitter", options)

    def simulate(self, **options: Any) -> Result:
        return self._run("simulate", options, data_only=False)

    def advise(self, **options: Any) -> Result:
        """The advised catch is `summary["advised_catch"]`. Read it with the table `caveats`."""
        return self._run("advise", options)

    def project(self, sample: Result | None = None, **options: Any) -> Result:
        """`sample` is a result of this assessment's `boot` or `mcmc`, to take the draws from."""
        if sample is None:
            return self._run("project", options)
        _refuse(options, ["uncertainty"], "The sample decides it.")
        # Another assessment's draws can have the right shape, and would give wrong risks without a sign.
        if sample.summary.get("fit_id") != fingerprint(self._stock):
            raise InputError("sample: give a result of boot() or mcmc() on this same config and data.")
        source = "mcmc" if "chains" in sample.summary else "boot"
        work = self._work("project", options, uncertainty=source)
        work.at_hand[source] = sample
        return self._result(work)

    def compare(self, *others: "Assessment") -> Result:
        names = [x._stock.config.name for x in (self, *others)]
        labels = [name if names.count(name) == 1 else f"{name} {k}" for k, name in enumerate(names, start=1)]
        works = {label: x._work("compare", {}) for label, x in zip(labels, (self, *others), strict=True)}
        with threadpool_limits(1):
            return compare.run_all(works)
