"""One command's work on one stock: its options, its fit, and the writing of its results."""

from dataclasses import replace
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
from spa_cli.cli.locate import RUNS, Source, locate, path_from_run
from spa_cli.cli.terminal import Terminal
from spa_cli.engine.workers import Workers
from spa_cli.models import build_model, load_stock
from spa_cli.models.base import Model
from spa_cli.output.run_directory import Files, RunDirectory
from spa_cli.output.stored_fit import fingerprint, fit_arrays, restore_fit
from spa_cli.output.tables import result_files
from spa_cli.stock.config.options import Options
from spa_cli.stock.config.schema import command_options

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
        renamed = any(override.partition("=")[0].strip() == "name" for override in overrides)
        usual = found.run if found.run and not renamed else RUNS / self.stock.config.name
        self.run = RunDirectory(Path(self.options.out).expanduser() if self.options.out else usual)
        self.workers = Workers(self.options.jobs, self.options.cluster, self.terminal.progress)
        self.fit_id = fingerprint(self.stock)
        self.notes = list(self.stock.notes)

    @cached_property
    def model(self) -> Model:
        model = build_model(self.stock)
        self.terminal.warn(model.notes)
        self.notes += model.notes
        return model

    def fit_result(self, *folders: str, tables: bool = True) -> Result:
        """The fit in the run directory if it is still the right one; else a new one, which is written there.

        `folders` are the others that the command will write. What would stop it later is refused before the work.
        """
        model = self.model
        for folder in ("fit", *folders):
            self.run.require_writable(folder)
        self.workers.require_reachable()
        with self.run.lock("fit"):  # commands that start together wait for one fit
            if (stored := self.run.reusable("fit", self.fit_id, tables)) is not None:
                self.terminal.inform(f"Reusing the fit in {self.run.path / 'fit'}: config and data are unchanged.")
                return stored
            self.terminal.inform(f"Fitting the {model.settings.type} model to {self.stock.config.title}.")
            fit = fit_model(model, progress=self.terminal.progress)
            result = replace(describe_fit(fit), arrays=fit_arrays(fit))
            self.write("fit", result)
            return result

    def obtain_fit(self, *folders: str) -> Fit:
        """Rebuilt from the stored optimum even when that is new, so that no digit depends on whether it was."""
        return restore_fit(self.model, self.fit_result(*folders, tables=False))

    def converged_fit(self, *folders: str) -> Fit:
        fit = self.obtain_fit(*folders)
        fit.require_convergence()
        return fit

    def manifest(self) -> dict[str, Any]:
        return {
            **command_manifest(self.options),
            "config_file": str(self.source.config.absolute()),
            "config_from_run": path_from_run(self.source.config, self.run.path),
            "overrides": list(self.source.overrides),
            "config": self.stock.config.model_dump(mode="json"),
            "inputs": self.stock.files,
            "input_notes": self.notes,
        }

    def write(self, folder: str, result: Result, further: Files | None = None) -> Path:
        self.terminal.warn(result.notes)
        figures, fit_id = self.figures(folder, result), None if folder == "check" else self.fit_id
        manifest = {**self.manifest(), "fit_id": fit_id, "notes": result.notes, "figures": bool(figures)}
        return self.run.write(folder, {**result_files(result), **(further or {}), **figures}, manifest)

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
        try:
            return draw_figures(folder, result, context)
        except Exception as error:  # a fault in a figure must not cost the tables of a long run
            self.terminal.warn([f"The figures of {folder} could not be drawn, which is a fault of spa: {error!r}"])
            return {}

    def say_where(self, folder: Path) -> None:
        self.terminal.say(f"{'Tables and figures' if any(folder.glob('*.png')) else 'Tables'}: {folder}")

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
