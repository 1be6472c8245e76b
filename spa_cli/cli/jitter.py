from typing import Any

import click

from spa_cli.cli.common import common_options, config_argument


@click.command()
@config_argument
@click.option("--starts", type=int, help="[default: 50]")
@common_options
def jitter(**given: Any) -> None:
    """Refits from scattered starts: the optima found, and how often."""
    from spa_cli.analyses import jitter as analysis
    from spa_cli.cli.session import Session
    from spa_cli.stock.config.options import JitterOptions

    session: Session[JitterOptions] = Session("jitter", given)
    fit = session.obtain_fit("jitter")  # scattered starts are most wanted when the fit has failed
    result = analysis.jitter(fit, session.options.starts, session.options.seed, session.workers)
    written = session.write("jitter", result)
    session.terminal.table(
        result["optima"].assign(objective=result["optima"]["objective"].map("{:.3f}".format)).round({"above_fit": 3})
    )
    session.say_where(written)
    fit.require_convergence()
