"""What a command works with: its options, the model, the fit, and earlier results."""

from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Generic, TypeVar

import pandas as pd

from spa_cli.analyses.estimates import describe_fit
from spa_cli.analyses.fit import Fit, fit_model
from spa_cli.analyses.peels import Peels, fit_peels, require_peels
from spa_cli.analyses.result import Result
from spa_cli.engine.workers import Workers
from spa_cli.errors import InputError
from spa_cli.models import build_model
from spa_cli.models.base import Model
from spa_cli.stock.config.options import Options
from spa_cli.stock.config.schema import command_options
from spa_cli.stock.stock import Stock

OptionsT = TypeVar("OptionsT", bound=Options)
Results = dict[str, Result]
"""By folder of the run directory, a parent before its children."""


@dataclass
class Memory:
    """What is costly to make, and so is shared by all the commands that run on one stock in one process."""

    model: Model | None = None
    fit: Fit | None = None
    peels: dict[int, Peels] = field(default_factory=dict)


class Work(Generic[OptionsT]):
    """One command on one stock, in memory and in silence. The command line's subclass adds a run directory."""

    def __init__(self, command: str, stock: Stock, given: dict[str, Any], memory: Memory | None = None) -> None:
        self.command, self.stock, self.memory = command, stock, memory or Memory()
        self._module = import_module(f"spa_cli.commands.{command}")
        self.given = {name: x for name, x in given.items() if x is not None and x not in ((), [])}
        """The options that the user gave in this call, as against presets and defaults."""
        if hasattr(self._module, "implied"):
            self.given |= self._module.implied(self.given)
        self.options: OptionsT = command_options(stock.config, command, self.given)  # type: ignore[assignment]
        self.folders: list[str] = self._module.folders(self.options) if hasattr(self._module, "folders") else [command]
        self.workers = Workers(self.options.jobs, self.options.cluster)
        self.at_hand: Results = {}
        self.failure: str | None = None
        """Set by a command that has results although a fit has failed. The command line then ends with code 3."""

    def run(self) -> Results:
        for name in (self.command, *self.folders):
            self.require(name)
        results: Results = self._module.run(self)
        return results

    def require(self, name: str) -> None:
        """Refuse a command, or a folder such as `influence/catch`, that the model's declaration rules out."""
        declaration = self.stock.config.declaration
        if reason := declaration.refuses.get(name):
            what = name.replace("/", " ")
            raise InputError(f"{what} does not apply to the {declaration.name} model: {reason.rstrip('.')}.")

    @property
    def model(self) -> Model:
        if self.memory.model is None:
            self.memory.model = build_model(self.stock)
            self.warn(list(self.memory.model.notes))
        return self.memory.model

    def fit(self) -> Fit:
        """The fit, whether or not it has converged."""
        if self.memory.fit is None:
            self.memory.fit = self._obtain_fit()
        return self.memory.fit

    def _obtain_fit(self) -> Fit:
        return fit_model(self.model, progress=self.workers.progress)

    def converged_fit(self) -> Fit:
        self.fit().require_convergence()
        return self.fit()

    def fit_result(self) -> Result:
        """The tables of the fit."""
        return describe_fit(self.fit())

    def checks(self) -> pd.DataFrame:
        """Those of the fit, from its stored tables if there are any."""
        return (self.stored("fit") or self.fit_result())["checks"]

    def peels(self, count: int, lag: int = 0) -> Peels:
        require_peels(self.model, count, lag)
        if count not in self.memory.peels:
            self.memory.peels[count] = fit_peels(self.converged_fit(), count, self.workers)
        return self.memory.peels[count]

    def stored(self, folder: str, tables: bool = True) -> Result | None:
        """Another command's result, if there is one that comes from this fit. Its summary says how it was made."""
        return self.at_hand.get(folder)

    def prepare(self, folder: str) -> None:
        """Refuse now what would stop `keep` after the work."""
        self.require(folder)

    def keep(self, folder: str, result: Result) -> None:
        """Store a result that belongs to another command, such as the draws that a projection had to make."""

    def place(self, folder: str) -> str:
        """Where the folder's results are, for a message."""
        return folder

    def inform(self, text: str) -> None:
        """Say what is being done."""

    def warn(self, notes: list[str]) -> None:
        """Say what cannot wait for the result. What a result's reader must know belongs in its notes."""
