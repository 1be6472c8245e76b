from pathlib import Path
from typing import Any

import click

from spa_cli.cli.common import common_options
from spa_cli.errors import ConvergenceError, InputError


@click.command()
@click.argument("configs", nargs=-1, type=click.Path(), metavar="A B ...")
@common_options
def compare(configs: tuple[str, ...], **given: Any) -> None:
    """Configs side by side: estimates, status, fit and sensitivity.

    Each of A B ... is a config, whose fit and influence results are taken from runs/<name>, or a run directory.
    The comparison goes to runs/compare, or to compare in --out.
    """
    from spa_cli.analyses import compare as analysis
    from spa_cli.analyses.fit import fit_model
    from spa_cli.cli.locate import RUNS, Source, source_of_run
    from spa_cli.cli.session import Session, command_manifest
    from spa_cli.models.base import SCHEMES
    from spa_cli.output.run_directory import RunDirectory
    from spa_cli.output.stored_fit import restore_fit
    from spa_cli.output.tables import result_files

    configs = tuple(dict.fromkeys(configs))
    if len(configs) < 2:
        raise InputError("compare needs two different configs at least, as in `spa compare a.yaml b.yaml`.")
    sessions: list[Session] = [
        Session("compare", {**given, "out": None}, source_of_run(Path(path), "") or Source(Path(path)))
        for path in configs
    ]
    first, run = sessions[0], RunDirectory(Path(given["out"] or RUNS).expanduser())
    run.require_writable("compare")
    names = [session.stock.config.name for session in sessions]
    named = dict(zip(names if len(set(names)) == len(names) else configs, sessions, strict=True))
    fits, influence = {}, {}
    for name, session in named.items():
        # A comparison never replaces a fit: it may be of variants that share a run directory.
        if stored := session.run.reusable("fit", session.fit_id):
            fits[name] = restore_fit(session.model, stored)
        else:
            session.terminal.inform(f"Fitting {name}.")
            fits[name] = fit_model(session.model, progress=session.terminal.progress)
        for scheme in (*SCHEMES, "deletion"):
            if found := session.run.reusable(f"influence/{scheme}", session.fit_id):
                influence[name, scheme] = found["summary"].assign(by=found.summary["by"])
    result = analysis.compare(fits, influence)
    first.terminal.warn(result.notes)
    manifest = {
        **command_manifest(first.options),
        "notes": result.notes,
        "runs": {k: x.manifest() for k, x in named.items()},
    }
    written = run.write("compare", {**result_files(result), **first.figures("compare", result)}, manifest)

    first.terminal.table(result["fit"].dropna(axis=1, how="all"))
    estimates = result["estimates"]
    for table in (estimates[~estimates["quantity"].str.contains("[", regex=False)], result["status"]):
        first.terminal.table(analysis.side_by_side(table, ["quantity"], "estimate"))
    if influence:
        sizes = result["sensitivity"].assign(size=result["sensitivity"].filter(like="mean_abs_percent").max(axis=1))
        first.terminal.say("Sensitivity, as the mean absolute percent slope or change:\n")
        first.terminal.table(analysis.side_by_side(sizes, ["scheme", "by", "target"], "size"))
    first.say_where(written)
    if failed := [name for name, fit in fits.items() if not fit.converged]:
        raise ConvergenceError(f"The fit of {' and '.join(failed)} did not converge. The notes above say why.")
