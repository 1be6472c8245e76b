"""A command's work on the command line: with a run directory to read and write, and a terminal to tell."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from spa_cli import __version__
from spa_cli.analyses.estimates import describe_fit
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.result import Result
from spa_cli.cli.locate import Source, locate, path_from_run, runs_folder
from spa_cli.cli.terminal import Terminal
from spa_cli.commands.work import Work
from spa_cli.errors import ConvergenceError
from spa_cli.models import MODELS, load_stock
from spa_cli.output.accounts import About, account_of
from spa_cli.output.provenance import Read, results_in, same_command, same_results, same_stock
from spa_cli.output.run_directory import FolderInUse, RunDirectory
from spa_cli.output.stored_fit import fingerprint, fit_arrays, reads_alike, restore_fit
from spa_cli.output.tables import result_files
from spa_cli.stock.config.options import Options
from spa_cli.stock.config.schema import command_options


def command_manifest(options: Options) -> dict[str, Any]:
    return {
        "version": __version__,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "command_line": click.get_current_context().meta["command_line"],
        "seed": options.seed,
        "options": options.model_dump(mode="json"),
    }


def run_directory(path: Path) -> RunDirectory:
    """One whose replaced folders are known to the message about an interruption."""
    return RunDirectory(path.expanduser(), click.get_current_context().meta["written"])


class Session(Work):
    """`given` holds the command line's values, with None for the options that are not on it."""

    def __init__(self, command: str, given: dict[str, Any], source: Source | None = None) -> None:
        given = dict(given)
        config, overrides, runs = given.pop("config", None), given.pop("overrides", ()), given.pop("runs", None)
        command_options(None, command, given)
        found = source or locate(config, given["out"], runs_folder(runs))
        self.source = Source(found.config, (*found.overrides, *overrides))
        if found.why:
            click.echo(f"Using {found}, {found.why}.", err=True)
        stock = load_stock(found.config, self.source.overrides, require_indices=command != "check")
        super().__init__(command, stock, given)
        self.terminal = Terminal(self.options.quiet)
        renamed = any(override.partition("=")[0].strip() == "name" for override in overrides)
        usual = found.run if found.run and not renamed else runs_folder(runs) / stock.config.name
        self.directory = run_directory(Path((given["out"] if runs else self.options.out) or usual))
        self.workers = replace(self.workers, progress=self.terminal.progress)
        self.fit_id = fingerprint(stock)
        self.read: Read = {}
        self.in_use: list[FolderInUse] = []
        """The folders that could not be replaced. The command goes on, and then ends with their messages."""

    def is_current(self) -> bool:
        """Whether the command's folders hold what it would write now."""
        now = self.manifest()
        for folder in self.folders:
            if self.directory.settle(folder):
                self.inform(f"Moved the finished results to {self.place(folder)}.")
        return all(
            (stored := self.directory.intact(folder)) is not None
            and same_command(stored, now, with_options=folder != "fit")
            and self.has_same_inputs(stored)
            for folder in self.folders
        )

    def has_same_inputs(self, stored: dict[str, Any]) -> bool:
        return same_stock(stored, self.manifest()) and same_results(stored, self.directory, self.fit_id)

    def inform(self, text: str) -> None:
        self.terminal.inform(text)

    def warn(self, notes: list[str]) -> None:
        self.terminal.warn(notes)

    def place(self, folder: str) -> str:
        return str(self.directory.path / folder)

    def stored(self, folder: str, tables: bool = True) -> Result | None:
        manifest, result = self.directory.manifest(folder), self.directory.reusable(folder, self.fit_id, tables)
        if manifest is None or result is None or not self._is_readable(folder, manifest, result):
            self.read[folder] = None
            return None
        self.read[folder] = results_in(manifest, tables)
        return result

    def _is_readable(self, folder: str, manifest: dict[str, Any], result: Result) -> bool:
        """Arrays have no row names. So the optimum must give its stored values, and draws must come from it."""
        if folder == "fit":
            return reads_alike(self.model, result)
        if not result.arrays:
            return True
        self.fit()
        then, now = ((read.get("fit") or {}).get("optimum.npy") for read in (manifest.get("read", {}), self.read))
        return then == now

    def prepare(self, folder: str) -> None:
        super().prepare(folder)
        self.directory.require_writable(folder)

    def fit_result(self, tables: bool = True) -> Result:
        """The fit in the run directory if it is still the right one; else a new one, which is written there."""
        model = self.model
        if self.directory.intact("fit") is None:
            self.directory.require_writable("fit")
        self.workers.require_reachable()
        with self.directory.lock("fit"):  # commands that start together wait for one fit
            if (stored := self.stored("fit", tables)) is not None and not (tables and self._is_relabelled()):
                self.inform(f"Reusing the fit in {self.place('fit')}: config and data are unchanged.")
                return stored
            self.directory.require_writable("fit")
            self.inform(f"Fitting the {model.settings.type} model to {self.stock.config.title}.")
            fit = super()._obtain_fit()
            result = replace(describe_fit(fit), arrays=fit_arrays(fit))
            self.keep("fit", result)
            if self.in_use:
                raise self.in_use[0]
            return result

    def _is_relabelled(self) -> bool:
        """Whether keys have changed that the tables of a fit show, although its estimates do not depend on them."""
        then, now = (self.directory.manifest("fit") or {}).get("config", {}), self.manifest()["config"]
        return any(then.get(key) != now[key] for key in ("units", "reference_points"))

    def _obtain_fit(self) -> Fit:
        if self.command != "compare":
            # Rebuilt from the stored optimum even when that is new, so that no digit depends on whether it was.
            return restore_fit(self.model, self.fit_result(tables=False))
        # A comparison never replaces a fit: it may be of variants that share a run directory.
        if stored := self.stored("fit", tables=False):
            return restore_fit(self.model, stored)
        self.inform(f"Fitting {self.source}.")
        return super()._obtain_fit()

    def labels(self) -> dict[str, Any]:
        """What an account needs of the model. They are stored, as a report may outlive the inputs."""
        model, names = self.memory.model, []
        if model is not None:
            points = [name for name in model.quantities.derived if "[" not in name]
            names = [*model.key_quantities, *points, *model.quantities.series]
        size = (model or MODELS[self.stock.config.model.type]).size_name
        return {"size_name": size, "key_quantities": tuple(dict.fromkeys(names))}

    def about(self, folder: str) -> About:
        config = self.stock.config
        return About(folder, self.place(folder), config.title, config.model.type, config.units, **self.labels())

    def manifest(self) -> dict[str, Any]:
        return {
            **command_manifest(self.options),
            "config_file": str(self.source.config.absolute()),
            "config_from_run": path_from_run(self.source.config, self.directory.path),
            "overrides": list(self.source.overrides),
            "config": self.stock.config.model_dump(mode="json"),
            "inputs": self.stock.files,
            "input_notes": [*self.stock.notes, *(self.memory.model.notes if self.memory.model else ())],
            "fit_id": None if self.command == "check" else self.fit_id,
            "read": dict(self.read),
        }

    def keep(self, folder: str, result: Result) -> None:
        self.warn(result.notes)
        figures = self.figures(folder, result)
        failed = not result.summary["converged"] if folder == "fit" else self.failure is not None
        manifest = {
            **self.manifest(),
            "read": {} if folder == "fit" else {name: x for name, x in self.read.items() if name != folder},
            "exit_status": ConvergenceError.exit_code if failed else 0,
            "labels": self.labels(),
            "notes": result.notes,
            "figures": bool(figures),
        }
        try:
            self.directory.write(folder, {**result_files(result), **figures}, manifest)
        except FolderInUse as error:
            self.in_use.append(error)
        else:
            if folder not in self.folders:
                self.read[folder] = results_in(self.directory.manifest(folder) or {}, tables=False)

    def refresh_fit(self, result: Result) -> None:
        """The fingerprint leaves out what the estimates do not depend on, but the figures and the manifest do."""
        stored, now = self.directory.manifest("fit") or {}, self.manifest()
        outdated = any(stored.get(key) != now[key] for key in ("config_file", "overrides", "config", "inputs"))
        outdated |= self.options.if_changed or not (stored.get("figures") or self.options.no_figures)
        if outdated and self.directory.path / "fit" not in self.directory.written:
            self.keep("fit", result)
        self.warn(result.notes)
        self.directory.touch("fit")

    def figures(self, folder: str, result: Result) -> dict[str, bytes]:
        if self.options.no_figures:
            return {}
        from spa_cli.output.figures import draw_figures
        from spa_cli.output.figures.context import Context

        config = self.stock.config
        kind = self.memory.model or MODELS[config.model.type]
        context = Context(
            config.title,
            config.units,
            kind.size_name,
            kind.key_quantities,
            lambda name: self.directory.read(name, self.fit_id),
            config.reference_points,
        )
        try:
            return draw_figures(folder, result, context)
        except Exception as error:  # a fault in a figure must not cost the tables of a long run
            self.warn([f"The figures of {folder} could not be drawn, which is a fault of spa: {error!r}"])
            return {}

    def tell(self, result: Result, about: About) -> None:
        self.terminal.account(account_of(result, about))

    def say_where(self, folder: Path) -> None:
        self.terminal.say(f"{'Tables and figures' if any(folder.glob('*.png')) else 'Tables'}: {folder}")
