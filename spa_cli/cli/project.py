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
@click.option("--f", multiple=True, metavar="X|last|mean", help="A constant F, or by age fbar.")
@click.option("--rule", type=choice("ices"), help="The ICES rule: Hmsy, falling below half of Bmsy.")
@click.option(
    "--risk", type=float, metavar="P", help="Find the largest catch whose risk of B < Blim stays at P or less."
)
@click.option("--interim-catch", type=float, metavar="X", help="The catch of the first year, before the scenarios.")
@click.option("--interim-f", metavar="X|last|mean", help="Or that year's rate, in the model's own measure.")
@click.option("--years", type=int, help="With any interim year. [default: 10]")
@click.option("--average-years", type=int, help="By age: the last years whose means go forward.")
@click.option("--recruitment-years", type=int, help="By age: the last years whose recruitments are resampled.")
@click.option(
    "--uncertainty",
    type=choice("none", "asymptotic", "boot", "mcmc"),
    help="[default: asymptotic; without a likelihood, boot]",
)
@click.option("--draws", type=int, help="[default: 1000]")
@common_options
def project(**given: Any) -> None:
    """Projections and their risks."""
    given["yearly_catch"] = [levels.split("/") for levels in given["yearly_catch"]]
    perform("project", given)
