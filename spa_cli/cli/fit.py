from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from spa_cli.cli.common import common_options, config_argument
from spa_cli.errors import ConvergenceError

if TYPE_CHECKING:
    from spa_cli.analyses.result import Result
    from spa_cli.cli.session import Session

MOST_MEMBERS = 8


@click.command()
@config_argument
@common_options
def fit(**given: Any) -> None:
    """Estimates, standard errors, residuals and checks."""
    from spa_cli.cli.session import Session

    session: Session = Session("fit", given)
    result = session.fit_result()
    stored, now = session.run.manifest("fit") or {}, session.manifest()
    # The fingerprint leaves out what the estimates do not depend on, but the figures and the manifest do.
    outdated = any(stored.get(key) != now[key] for key in ("config_file", "overrides", "config", "inputs"))
    if outdated or not (stored["figures"] or session.options.no_figures):
        session.write("fit", result)
    session.terminal.warn(result.notes)
    session.run.touch("fit")
    _show(session, result)
    session.say_where(session.run.path / "fit")
    if not result.summary["converged"]:
        raise ConvergenceError(f"The fit did not converge: {result.summary['problem']}")


def _show(session: Session, result: Result) -> None:
    terminal, summary = session.terminal, result.summary
    verdict = "converged" if summary["converged"] else "NOT CONVERGED"
    objective = "none" if summary["objective"] is None else f"{summary['objective']:.4f}"
    terminal.say(f"{session.stock.config.title}: {summary['model']}, {verdict}, objective {objective}\n")
    estimates = result["estimates"]
    family = estimates["quantity"].str.partition("[")[0]
    crowded = (family.map(family.value_counts()) > MOST_MEMBERS) | (family == "Emsy")
    terminal.table(estimates[~crowded])
    if crowded.any():
        terminal.say(f"See estimates.csv for {', '.join(family[crowded].unique())}.\n")
    series = result["series"]
    terminal.table(series[series["year"] == summary["last_year"]])
    failed = result["checks"].query("not passed")
    terminal.say(f"{len(failed)} of {len(result['checks'])} checks failed" + (":" if len(failed) else "."))
    for advice, names in failed.groupby("advice", sort=False)["check"]:
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        terminal.say(f"  {', '.join(names[:3])}{more}: {advice}")
    terminal.say()
