from typing import Any

import click

from spa_cli.cli.common import common_options, config_argument


@click.command()
@config_argument
@click.option(
    "--quantity",
    multiple=True,
    metavar="Q",
    help="A parameter or derived quantity. Repeatable. [default: a few key ones]",
)
@common_options
def profile(**given: Any) -> None:
    """Likelihood profiles and their 95% intervals."""
    from spa_cli.analyses import profile as analysis
    from spa_cli.cli.session import Session
    from spa_cli.stock.config.options import ProfileOptions

    session: Session[ProfileOptions] = Session("profile", given)
    session.model.quantities.canonical(session.options.quantity, "--quantity")
    result = analysis.profile(session.converged_fit("profile"), session.options.quantity, session.workers)
    written = session.write("profile", result)
    session.terminal.table(result["intervals"])
    session.say_where(written)
