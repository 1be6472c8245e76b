"""One command's work on one stock: its options, its fit, and the writing of its results."""

from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

import click
import pandas as pd

from spa_cli import __version__
from spa_cli.analyses.estimates import describe_fit
from spa_cli.analyses.fit import Fit, fit_model
from spa_cli.analyses.result import Result
from spa_cli.cli.locate import RUNS, Source, locate
from spa_cli.cli.terminal import Terminal
from spa_cli.engine.workers import Workers
from spa_cli.models import build_model
from spa_cli.models.base import Model
from spa_cli.output.run_directory import Files, RunDirectory
from spa_cli.output.stored_fit import fingerprint, fit_arrays, restore_fit, stored_optimum
from spa_cli.output.tables import result_files
from spa_cli.stock.config import command_options
from spa_cli.stock.load import load_stock
from spa_cli.stock.options import Options

OptionsT = TypeVar("OptionsT", bound=Options)


def command_manifest(options: Options) -> dict[str, Any]:
    return {
        "version": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "command_line": click.get_current_context().meta["command_line"],
        "seed": options.seed,
        "options": options.model_dump(mode="json"),
    }


class Session(Generic[OptionsT]):
    """`given` holds the command line's values, with None for the options that are not on it."""

    def __init__(self, command: str, given: dict[str, Any], source: Source | None = None) -> None:
        given = dict(given)
        config, overrides = given.pop("config", None), given.pop("overrides", ())
        command_options(None, command, given)
        found = source or locate(config, given["out"])
        self.source = Source(found.config, (*found.overrides, *overrides))
        if found.why:
            click.echo(f"Using {found}, {found.why}.", err=True)
        self.stock = load_stock(found.config, self.source.overrides, require_indices=command != "check")
        self.options: OptionsT = command_options(self.stock.config, command, given)  # type: ignore[assignment]
        self.terminal = Terminal(self.options.quiet)
        self.terminal.warn(self.stock.notes)
        self.run = RunDirectory(Path(self.options.out or found.run or RUNS / self.stock.config.name))
        self.workers = Workers(self.options.jobs, self.options.cluster, self.terminal.progress)
        self.fit_id = fingerprint(self.stock)
        self.notes = list(self.stock.notes)

    @cached_property
    def model(self) -> Model:
        model = build_model(self.stock)
        self.terminal.warn(model.notes)
        self.notes += model.notes
        return model

    def obtain_fit(self) -> Fit:
        """The fit in the run directory if it is still the right one; else a new one, which is written there."""
        model = self.model
        self.run.require_writable("fit")
        with self.run.lock("fit"):  # commands that start together wait for one fit
            if (optimum := stored_optimum(self.run, self.fit_id)) is not None:
                self.terminal.inform(f"Reusing the fit in {self.run.path / 'fit'}: config and data are unchanged.")
                return restore_fit(model, optimum)
            self.terminal.inform(f"Fitting the {model.settings.type} model to {self.stock.config.title}.")
            fit = fit_model(model, progress=self.terminal.progress)
            self.save_fit(fit)
            return fit

    def save_fit(self, fit: Fit) -> Result:
        result = describe_fit(fit)
        result.arrays = fit_arrays(fit)
        self.write("fit", result)
        return result

    def converged_fit(self, *folders: str) -> Fit:
        """The fit for an analysis that will write these folders."""
        for folder in folders:
            self.run.require_writable(folder)
        fit = self.obtain_fit()
        fit.require_convergence()
        return fit

    def manifest(self) -> dict[str, Any]:
        return {
            **command_manifest(self.options),
            "config_file": str(self.source.config.absolute()),
            "overrides": list(self.source.overrides),
            "config": self.stock.config.model_dump(mode="json"),
            "inputs": self.stock.files,
            "input_notes": self.notes,
        }

    def write(self, folder: str, result: Result, further: Files | None = None) -> Path:
        self.terminal.warn(result.notes)
        files = {**result_files(result), **(further or {}), **self.figures(folder, result)}
        fit_id = None if folder == "check" else self.fit_id
        manifest = {**self.manifest(), "fit_id": fit_id, "notes": result.notes, "figures": not self.options.no_figures}
        return self.run.write(folder, files, manifest)

    def figures(self, folder: str, result: Result) -> dict[str, bytes]:
        if self.options.no_figures:
            return {}
        from spa_cli.models import MODELS
        from spa_cli.output.figures import draw_figures
        from spa_cli.output.figures.context import Context

        config = self.stock.config
        kind = MODELS[config.model.type]
        context = Context(
            config.title,
            config.units,
            kind.size_name,
            kind.key_quantities,
            lambda name: self.run.read(name, self.fit_id),
        )
        return draw_figures(folder, result, context)

    def say_where(self, folder: Path) -> None:
        self.terminal.say(f"{'Tables' if self.options.no_figures else 'Tables and figures'}: {folder}")

    def key_rows(self, result: Result, table: str) -> pd.DataFrame:
        """The rows of a table for the key quantities, the reference points, and each series in the last year."""
        quantities = self.model.quantities
        names = [
            *self.model.key_quantities,
            *(name for name in quantities.derived if "[" not in name),
            *quantities.series,
        ]
        rows = result[table].set_index("quantity")
        return rows.loc[[name for name in dict.fromkeys(names) if name in rows.index]].reset_index()
