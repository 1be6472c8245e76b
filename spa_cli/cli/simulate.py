import shlex
from dataclasses import replace
from typing import Any

import click

from spa_cli.cli.common import choice, common_options, config_argument, flag


@click.command()
@config_argument
@click.option("--replicates", type=int, help="[default: 200]")
@click.option(
    "--hold", type=choice("harvest", "catch"), help="Keep the fitted harvest rates, or the catches. [default: harvest]"
)
@flag("--data-only", "Write one simulated set of tables, with a config that fits them, and refit nothing.")
@common_options
def simulate(**given: Any) -> None:
    """Self-test on simulated data: bias and interval coverage.

    The truth is the fit, except for the parameters under `simulate: {values: {...}}` in the config.
    """
    from spa_cli.analyses.simulate import given_values, self_test, simulated_stock
    from spa_cli.cli.session import Session
    from spa_cli.stock.config.options import SimulateOptions
    from spa_cli.stock.export import stock_files

    session: Session[SimulateOptions] = Session("simulate", given)
    options = session.options
    given_values(session.model, options.values)
    fit = session.converged_fit("simulate")
    if options.data_only:
        stock, result = simulated_stock(fit, options.hold, options.values, options.seed)
        labels = {"name": f"{stock.config.name}-simulated", "title": f"{stock.config.title} (simulated)"}
        files = stock_files(replace(stock, config=stock.config.model_copy(update=labels)))
        written = session.write("simulate", result, {f"data/{name}": text.encode() for name, text in files.items()})
        session.terminal.say(f"The true values are in {written / 'truth.csv'}. To fit the simulated stock:")
        session.terminal.say(f"  spa fit {shlex.quote(str(written / 'data' / 'stock.yaml'))}")
        return
    result = self_test(fit, options.replicates, options.hold, options.values, options.seed, session.workers)
    written = session.write("simulate", result)
    session.terminal.say(
        "{replicates} replicates, of which {failed} failed. Coverage is that of 95% intervals.\n".format(
            **result.summary
        )
    )
    session.terminal.table(
        session.key_rows(result, "summary")[["quantity", "truth", "mean_estimate", "median_percent_bias", "coverage"]]
    )
    session.say_where(written)
