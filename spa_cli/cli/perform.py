"""Run a command from the command line: work, write, tell, and end with the right code."""

from pathlib import Path
from typing import Any

from spa_cli.cli.locate import Source, runs_folder, source_of_run
from spa_cli.cli.session import Session, command_manifest, run_directory
from spa_cli.errors import ConvergenceError, InputError
from spa_cli.output.accounts import About
from spa_cli.output.provenance import same_command
from spa_cli.output.run_directory import RunDirectory
from spa_cli.output.tables import result_files


def perform_command(command: str, given: dict[str, Any]) -> None:
    session = Session(command, given)
    if session.options.if_changed and session.is_current():
        session.terminal.up_to_date(session.place(session.folders[-1]))
        return
    session.warn(list(session.stock.notes))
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
    if session.in_use:
        raise InputError("\n".join(map(str, session.in_use)))
    session.say_where(session.directory.path / session.folders[0])
    if session.failure:
        raise ConvergenceError(session.failure)


def _is_current(run: RunDirectory, sessions: dict[str, Session]) -> bool:
    run.settle("compare")
    stored, first = run.intact("compare"), next(iter(sessions.values()))
    return (
        stored is not None
        and same_command(stored, command_manifest(first.options))
        and list(stored["runs"]) == list(sessions)
        and all(session.has_same_inputs(stored["runs"][name]) for name, session in sessions.items())
    )


def perform_comparison(configs: tuple[str, ...], given: dict[str, Any]) -> None:
    from spa_cli.commands.compare import run_all

    configs = tuple(dict.fromkeys(configs))
    if len(configs) < 2:
        raise InputError("compare needs two different configs at least, as in `spa compare a.yaml b.yaml`.")
    sessions = [
        Session("compare", {**given, "out": None}, source_of_run(Path(path), "") or Source(Path(path)))
        for path in configs
    ]
    first, run = sessions[0], run_directory(Path(given["out"] or runs_folder(given["runs"])))
    names = [session.stock.config.name for session in sessions]
    named = dict(zip(names if len(set(names)) == len(names) else configs, sessions, strict=True))
    if first.options.if_changed and _is_current(run, named):
        first.terminal.up_to_date(run.path / "compare")
        return
    for session in sessions:
        session.warn(list(session.stock.notes))
    run.require_writable("compare")
    result = run_all(named)
    failed = [name for name, session in named.items() if not session.fit().converged]
    first.warn(result.notes)
    manifest = {
        **command_manifest(first.options),
        "exit_status": ConvergenceError.exit_code if failed else 0,
        "notes": result.notes,
        "runs": {name: session.manifest() for name, session in named.items()},
    }
    written = run.write("compare", {**result_files(result), **first.figures("compare", result)}, manifest)
    first.tell(result, About("compare", str(written)))
    first.say_where(written)
    if failed:
        raise ConvergenceError(f"The fit of {' and '.join(failed)} did not converge. The notes above say why.")
