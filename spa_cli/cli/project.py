from typing import Any

import click

from spa_cli.cli.common import choice, common_options, config_argument, perform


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
    given["yearly_catch"] = [levels.split("/") for levels in given["yearly_catch"]]
    perform("project", given)
