from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from spa_cli.cli.common import choice, common_options, config_argument

if TYPE_CHECKING:
    from spa_cli.analyses.fit import Fit
    from spa_cli.analyses.result import Result
    from spa_cli.cli.session import Session
    from spa_cli.stock.config.advice import ProjectOptions

HEADINGS = {
    "B_above_Bmsy": "B>Bmsy",
    "B_above_present": "B>now",
    "B_below_0.3_Bmsy": "B<0.3Bmsy",
    "B_below_0.2_unfished": "B<0.2B0",
    "H_above_Hmsy": "H>Hmsy",
    "catch_not_met": "not met",
}


@click.command()
@config_argument
@click.option(
    "--catch", multiple=True, type=float, metavar="X", help="A constant catch. Each scenario option is repeatable."
)
@click.option(
    "--yearly-catch", multiple=True, metavar="X/Y/...", help="A catch for each year. The last goes on to the end."
)
@click.option("--harvest-rate", multiple=True, type=float, metavar="X", help="A constant harvest rate.")
@click.option("--effort", multiple=True, type=float, metavar="X", help="A constant effort.")
@click.option("--f", multiple=True, type=float, metavar="X", help="A constant fbar, for vpa and separable.")
@click.option("--rule", type=choice("ices"), help="The ICES rule: Hmsy, falling below half of Bmsy.")
@click.option("--years", type=int, help="[default: 10]")
@click.option("--uncertainty", type=choice("none", "asymptotic", "boot", "mcmc"), help="[default: asymptotic]")
@click.option("--draws", type=int, help="[default: 1000]")
@common_options
def project(**given: Any) -> None:
    """Projections, risks and catch advice."""
    from spa_cli.analyses import project as analysis
    from spa_cli.analyses.draws import refuse_too_many
    from spa_cli.analyses.scenarios import given_scenarios
    from spa_cli.cli.session import Session

    given["yearly_catch"] = [levels.split("/") for levels in given["yearly_catch"]]
    session: Session[ProjectOptions] = Session("project", given)
    options = session.options
    given_scenarios(session.model, options)
    refuse_too_many(session.model, options.draws, "--draws")
    fit = session.converged_fit("project")
    sample = _sample(session, fit) if options.uncertainty in ("boot", "mcmc") else None
    result = analysis.project(fit, options, sample)
    written = session.write("project", result)
    _show(session, result)
    session.say_where(written)


def _sample(session: Session[ProjectOptions], fit: Fit) -> Result:
    """The stored draws if they come from this fit. Otherwise new ones, which are stored for the next time."""
    from spa_cli.analyses.project import draw_sample

    folder = session.options.uncertainty
    if (sample := session.run.reusable(folder, session.fit_id, tables=False)) is not None:
        count = sample.arrays["working"].shape[1]
        session.terminal.inform(f"Reusing the {count} draws in {session.run.path / folder}.")
        if count < session.options.draws:
            session.terminal.warn(
                [f"Only {count} of {session.options.draws} draws are at hand. For more, run `spa {folder}` again."]
            )
    else:
        session.run.require_writable(folder)
        session.terminal.inform(f"No draws of this fit are in {session.run.path / folder}, so they are made first.")
        sample = draw_sample(fit, session.options, session.workers)
        session.write(folder, sample)
    return sample


def _show(session: Session[ProjectOptions], result: Result) -> None:
    from spa_cli.output.words import number

    terminal, summary, size = session.terminal, result.summary, session.model.size_name
    risks = result["risk"].groupby(["scenario", "event"], sort=False)["probability"].last().unstack(sort=False)
    medians = result["series"].groupby(["scenario", "quantity"], sort=False)["q50"].last().unstack(sort=False)
    table = medians[["catch", size]].join(risks[list(HEADINGS)].round(3).rename(columns=HEADINGS))
    last = result["risk"]["year"].max()
    basis = "Medians and chances over {draws} draws ({uncertainty})".format(**summary)
    if summary["uncertainty"] == "none":
        basis = "At the estimates, with no uncertainty"
    terminal.say(f"{basis}: the fishery in {last - 1}, the stock in {last}.\n")
    terminal.table(table.reset_index())
    advice, unit = number(summary["advised_catch"]), session.stock.config.units.get("catch", "")
    if advice and unit:
        advice += f" ({unit})" if unit[0].isdigit() else f" {unit}"
    terminal.say(f"Advised catch for {summary['advice_year']} by the ICES rule (35th percentile): {advice or 'none'}\n")
