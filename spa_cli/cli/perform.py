"""Run a command from the command line: work, write, tell, and end with the right code."""

from pathlib import Path
from typing import Any

from spa_cli.cli.locate import RUNS, Source, source_of_run
from spa_cli.cli.session import Session, command_manifest
from spa_cli.errors import ConvergenceError, InputError
from spa_cli.output.accounts import About
from spa_cli.output.run_directory import RunDirectory
from spa_cli.output.tables import result_files


def perform_command(command: str, given: dict[str, Any]) -> None:
    session = Session(command, given)
    for folder in session.folders:
        session.prepare(folder)
    results = session.run()
    for folder, result in results.items():
        if folder == "fit":
            session.refresh_fit(result)
        else:
            session.keep(folder, result)
    for folder, result in results.items():
        session.tell(result, session.about(folder))
    session.say_where(session.directory.path / session.folders[0])
    if session.failure:
        raise ConvergenceError(session.failure)


def perform_comparison(configs: tuple[str, ...], given: dict[str, Any]) -> None:
    from spa_cli.commands.compare import run_all

    configs = tuple(dict.fromkeys(configs))
    if len(configs) < 2:
        raise InputError("compare needs two different configs at least, as in `spa compare a.yaml b.yaml`.")
    sessions = [
        Session("compare", {**given, "out": None}, source_of_run(Path(path), "") or Source(Path(path)))
        for path in configs
    ]
    first, run = sessions[0], RunDirectory(Path(given["out"] or RUNS).expanduser())
    run.require_writable("compare")
    names = [session.stock.config.name for session in sessions]
    named = dict(zip(names if len(set(names)) == len(names) else configs, sessions, strict=True))
    result = run_all(named)
    first.warn(result.notes)
    manifest = {
        **command_manifest(first.options),
        "notes": result.notes,
        "runs": {name: session.manifest() for name, session in named.items()},
    }
    written = run.write("compare", {**result_files(result), **first.figures("compare", result)}, manifest)
    first.tell(result, About("compare", str(written)))
    first.say_where(written)
    if failed := [name for name, session in named.items() if not session.fit().converged]:
        raise ConvergenceError(f"The fit of {' and '.join(failed)} did not converge. The notes above say why.")
