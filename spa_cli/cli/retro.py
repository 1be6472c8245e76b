from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from spa_cli.cli.common import choice, common_options, config_argument, flag, peels_option

if TYPE_CHECKING:
    from spa_cli.analyses.result import Result
    from spa_cli.cli.terminal import Terminal

CAUSES = ["quantity", "rank", "scheme", "max_slope", "h_max", "step", "rho_after", "mse_before", "mse_after", "outcome"]
CAUTION = (
    "The ranking presumes that a step of the same size is as plausible in one scheme as in another. A perturbation "
    "that removes a pattern shows where to look; it is no correction to the assessment."
)


@click.command()
@config_argument
@peels_option
@flag("--influence", "Also ask what could cause the pattern. The options below imply it.")
@click.option(
    "--scheme",
    multiple=True,
    type=choice("weight", "catch", "catchability", "mortality"),
    help="Repeatable. [default: all that apply]",
)
@click.option(
    "--quantity",
    multiple=True,
    metavar="Q",
    help="The series whose rho to explain. Repeatable. [default: biomass or ssb]",
)
@click.option("--step", type=float, metavar="H", help="Refit at this step, in place of a search.")
@click.option("--block", metavar="FIRST-LAST", help="Perturb a span of years by one common factor.")
@flag("--smooth", "Perturb smoothly in year and age.")
@common_options
def retro(**given: Any) -> None:
    """Peels and Mohn's rho, and what could cause a pattern."""
    from spa_cli.analyses.peels import fit_peels, require_peels
    from spa_cli.analyses.retro import RHO_LIMITS, retrospective
    from spa_cli.analyses.retro_influence import explain_pattern, pose
    from spa_cli.cli.session import Session
    from spa_cli.stock.config.options import RetroOptions

    if any(given[name] not in (None, ()) for name in ("scheme", "quantity", "step", "block", "smooth")):
        given["influence"] = True
    session: Session[RetroOptions] = Session("retro", given)
    options, terminal = session.options, session.terminal
    question = pose(session.model, options.scheme, options.quantity, options.step, options.block, options.smooth)
    require_peels(session.stock, options.peels)
    peels = fit_peels(session.converged_fit("retro", "retro/influence"), options.peels, session.workers)
    explained = explain_pattern(peels, question, session.workers) if options.influence else None
    result = retrospective(peels)
    written = session.write("retro", result)
    terminal.table(result["rho"])
    flagged = result["rho"].query("flagged")["quantity"]
    limits = f"the usual limits, {RHO_LIMITS[0]} to {RHO_LIMITS[1]}"
    if not peels.usable:
        terminal.say("No peel converged, so there is no rho.\n")
    else:
        terminal.say(
            f"Rho is outside {limits}, for {', '.join(flagged)}.\n"
            if len(flagged)
            else f"Every rho is within {limits}.\n"
        )
    if explained is not None:
        session.write("retro/influence", explained)
        _show_causes(terminal, explained)
    session.say_where(written)


def _show_causes(terminal: Terminal, result: Result) -> None:
    from spa_cli.output.words import case_of

    summary, slopes = result["summary"].sort_values(["quantity", "rank"]), result["slopes"]
    terminal.table(summary[CAUSES])
    for row in summary.dropna(subset=["rank", "rho_after"]).query("step != 0").itertuples():
        own = slopes[(slopes["quantity"] == row.quantity) & (slopes["scheme"] == row.scheme)]
        top = own.loc[own["direction"].abs().idxmax()]
        where = (
            result.summary["perturbation"]
            if result.summary["perturbation"].startswith("block")
            else f"most in {case_of(top)}"
        )
        factors = f"from {row.smallest_factor:.2f} to {row.largest_factor:.2f} ({where}: {top['factor']:.2f})"
        change = f"from {row.rho:.3f} to {round(row.rho_after, 3) + 0.0:.3f}"
        terminal.say(f"{row.scheme.capitalize()} factors {factors} take the rho of {row.quantity} {change}.")
    terminal.say(f"\n{CAUTION}\n")
