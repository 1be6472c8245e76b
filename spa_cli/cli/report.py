from pathlib import Path
from typing import Any

import click

from spa_cli.cli.common import common_options, config_argument
from spa_cli.errors import InputError


@click.command()
@config_argument
@common_options
def report(**given: Any) -> None:
    """One self-contained HTML page of all that a run directory holds."""
    from spa_cli.cli.locate import locate
    from spa_cli.cli.session import Session, command_manifest
    from spa_cli.cli.terminal import Terminal
    from spa_cli.output.report import render_report
    from spa_cli.output.run_directory import RunDirectory
    from spa_cli.stock.config.schema import command_options

    source, warnings = locate(given["config"], given["out"]), []
    try:
        session = Session("report", given, source)
    except InputError as error:
        if source.run is None or given["overrides"]:
            raise
        # A run directory stays readable after its config or tables have gone.
        warnings.append(f"The inputs of this fit can no longer be read, so they may have changed. {error}")
        options = command_options(None, "report", {k: v for k, v in given.items() if k not in ("config", "overrides")})
        run = RunDirectory(Path(options.out or source.run))
        if run.manifest("fit") is None:
            raise
    else:
        run, options = session.directory, session.options
        if (stored := run.manifest("fit")) is None:
            session.prepare("report")
            session.run()
        elif stored["fit_id"] != session.fit_id:
            warnings.append("The config, the data or spa's version has changed since this fit. Run `spa fit` again.")
    run.require_writable("report")
    with run.lock():
        fit, page = run.manifest("fit") or {}, render_report(run, warnings)
    shared = {key: fit.get(key) for key in ("fit_id", "config_file", "overrides", "config", "inputs")}
    written = run.write(
        "report", {"report.html": page.encode()}, {**command_manifest(options), **shared, "notes": warnings}
    )
    terminal = Terminal(options.quiet)
    terminal.warn(warnings)
    terminal.say(f"Report: {written / 'report.html'}")
