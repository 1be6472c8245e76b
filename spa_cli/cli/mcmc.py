from typing import Any

import click

from spa_cli.cli.common import common_options, config_argument


@click.command()
@config_argument
@click.option("--draws", type=int, help="Draws to keep, from all chains together. [default: 4000]")
@click.option("--chains", type=int, help="[default: up to 40, as suits the model]")
@click.option(
    "--thin", type=int, help="Steps for each draw kept. [default: doubled until a third of the draws are effective]"
)
@common_options
def mcmc(**given: Any) -> None:
    """A sample from the posterior."""
    from spa_cli.analyses.mcmc import count_chains, sample_posterior
    from spa_cli.cli.session import Session
    from spa_cli.stock.config.options import McmcOptions

    session: Session[McmcOptions] = Session("mcmc", given)
    options = session.options
    count_chains(session.model, options.draws, options.chains)
    fit = session.converged_fit("mcmc")
    result = sample_posterior(fit, options.draws, options.chains, options.thin, options.seed, session.workers)
    written = session.write("mcmc", result)
    session.terminal.say(
        "{draws} draws from {chains} chains, keeping 1 in {thin}; {acceptance:.0%} accepted.\n".format(**result.summary)
    )
    session.terminal.table(
        session.key_rows(result, "quantiles")[["quantity", "estimate", "q025", "q50", "q975", "rhat", "ess"]]
    )
    session.say_where(written)
