from typing import Any

import click

from spa_cli.cli.common import common_options, config_argument, peels_option


@click.command()
@config_argument
@peels_option
@common_options
def hindcast(**given: Any) -> None:
    """Prediction skill: each peel's forecast of each index."""
    from spa_cli.analyses import hindcast as analysis
    from spa_cli.analyses.peels import fit_peels, require_peels
    from spa_cli.cli.session import Session
    from spa_cli.stock.config.options import HindcastOptions

    session: Session[HindcastOptions] = Session("hindcast", given)
    require_peels(session.stock, session.options.peels)
    result = analysis.hindcast(fit_peels(session.converged_fit("hindcast"), session.options.peels, session.workers))
    written = session.write("hindcast", result)
    session.terminal.table(result["mase"])
    session.terminal.say("A MASE under 1 is skill: the model predicts better than 'same as last time'.\n")
    session.say_where(written)
