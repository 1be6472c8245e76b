from typing import Any

import click

from spa_cli.cli.common import choice, common_options, config_argument


@click.command()
@config_argument
@click.option("--replicates", type=int, help="[default: 1000]")
@click.option(
    "--method", type=choice("residual", "parametric"), help="[default: parametric with random effects, else residual]"
)
@common_options
def boot(**given: Any) -> None:
    """Bootstrap intervals."""
    from spa_cli.analyses.boot import bootstrap
    from spa_cli.analyses.draws import refuse_too_many
    from spa_cli.cli.session import Session
    from spa_cli.stock.config.options import BootOptions

    session: Session[BootOptions] = Session("boot", given)
    options = session.options
    refuse_too_many(session.model, options.replicates, "--replicates")
    result = bootstrap(session.converged_fit("boot"), options.replicates, options.method, options.seed, session.workers)
    written = session.write("boot", result)
    session.terminal.say(
        "A {method} bootstrap of {replicates} replicates, of which {failed} failed.\n".format(**result.summary)
    )
    session.terminal.table(session.key_rows(result, "quantiles")[["quantity", "estimate", "q025", "q50", "q975"]])
    session.say_where(written)
