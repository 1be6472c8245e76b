from typing import Any

import click

from spa_cli.cli.common import common_options, config_argument


@click.command()
@config_argument
@common_options
def check(**given: Any) -> None:
    """Validate a config and its data, without a fit."""
    from spa_cli.analyses.data_check import check_data
    from spa_cli.cli.session import Session
    from spa_cli.stock.files import counted

    session: Session = Session("check", given)
    session.run.require_writable("check")
    stock, terminal = session.model.stock if session.stock.series else session.stock, session.terminal
    result = check_data(stock)
    written = session.write("check", result)
    terminal.say(
        f"{stock.config.title}: read for the {stock.config.model.type} model, {stock.years[0]}-{stock.years[-1]}.\n"
    )
    terminal.table(result["series"].dropna(axis=1, how="all"))
    for name, lags in result["contrast"].groupby("index", sort=False):
        row = lags.loc[lags["correlation"].idxmin()]
        if row["correlation"] >= 0:
            terminal.say(f"{name} never falls after high catches, so it says little of the stock's size.")
            continue
        verdict = "so it has contrast" if -row["correlation"] > row["threshold"] else "which may be chance"
        terminal.say(
            f"{name} falls most after high catches at a lag of {counted(row['lag'], 'year')} "
            f"(cross-correlation {row['correlation']:.2f}; R² of the regression {row['r_squared']:.2f}), {verdict}."
        )
    terminal.say()
    session.say_where(written)
