"""Write the report of a run directory, which stays readable after its config or tables have gone."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from spa_cli.cli.locate import locate, runs_folder
from spa_cli.cli.session import Session, command_manifest, run_directory
from spa_cli.cli.terminal import Terminal
from spa_cli.errors import InputError
from spa_cli.output.provenance import same_command
from spa_cli.output.report import report_files, sources
from spa_cli.output.run_directory import RunDirectory
from spa_cli.stock.config.options import Options
from spa_cli.stock.config.schema import command_options

SHARED = ("fit_id", "config_file", "overrides", "config", "inputs")
"""What a report's manifest takes from the fit's."""


def _changes(session: Session, fit: dict[str, Any]) -> list[str]:
    """Where the results no longer follow from the config."""
    if fit["fit_id"] != session.fit_id:
        return ["The config, the data or spa's version has changed since this fit. Run `spa fit` again."]
    now, found = session.manifest()["config"], []
    for folder in ("advise", "project"):
        with suppress(InputError, KeyError):
            then = (session.directory.manifest(folder) or {})["config"]
            if keys := [key for key in ("reference_points", "units", folder) if then.get(key) != now[key]]:
                found.append(
                    f"The results of {folder} were made with other `{'` and `'.join(keys)}` settings than the config "
                    f"now has. Unless that is meant, run `spa {folder}` again."
                )
    return found


def _open(given: dict[str, Any]) -> tuple[RunDirectory, Options, list[str]]:
    """The run directory with a fit in it, the options, and the warnings for the top of the page."""
    source = locate(given["config"], given["out"], runs_folder(given["runs"]))
    try:
        session = Session("report", given, source)
    except InputError as error:
        if source.run is None or given["overrides"]:
            raise
        own = {name: x for name, x in given.items() if name not in ("config", "overrides", "runs")}
        options = command_options(None, "report", own)
        run = run_directory(Path(options.out or source.run))
        if run.manifest("fit") is None:
            raise
        return run, options, [f"The inputs of this fit can no longer be read, so they may have changed. {error}"]
    if (fit := session.directory.manifest("fit")) is not None:
        return session.directory, session.options, _changes(session, fit)
    session.warn(list(session.stock.notes))
    session.prepare("report")
    session.run()
    return session.directory, session.options, []


def perform_report(given: dict[str, Any]) -> None:
    run, options, warnings = _open(given)
    terminal, nearby = Terminal(options.quiet), [runs_folder(given["runs"])]
    terminal.warn(warnings)
    if options.if_changed:
        run.settle("report")
    with run.lock():
        fit, folders = run.manifest("fit") or {}, sources(run, nearby)
        manifest = {
            **command_manifest(options),
            **{key: fit.get(key) for key in SHARED},
            "read": {folder: holder.hashes(folder) for folder, holder in folders.items()},
            "exit_status": 0,
            "notes": warnings,
        }
        stored = run.intact("report") if options.if_changed else None
        if stored and same_command(stored, manifest) and all(stored.get(k) == manifest[k] for k in ("read", "notes")):
            terminal.up_to_date(run.path / "report")
            return
        run.require_writable("report")
        files = report_files(run, warnings, nearby)
    terminal.say(f"Report: {run.write('report', files, manifest) / 'report.html'}")
