from typing import Any

import click

from spa_cli.cli.common import choice, common_options, config_argument, flag, perform


@click.command()
@config_argument
@click.option("--year", type=int, help="The year to advise on. [default: the next; by age, the one after]")
@click.option("--interim-catch", type=float, metavar="X", help="The catch between the data and that year.")
@click.option("--interim-f", metavar="X|last|mean", help="Or the rate then. [default: last; by age, mean]")
@click.option("--previous-advice", type=float, metavar="X", help="The catch that changes are measured from.")
@click.option("--max-change", metavar="FALL,RISE", help="A cap on the change from it in percent, such as -30,20.")
@click.option("--f", multiple=True, metavar="X", help="A further catch option, at this rate. Repeatable.")
@click.option("--catch", multiple=True, type=float, metavar="X", help="A further option, at this catch. Repeatable.")
@click.option("--peels", type=int, help="For Mohn's rho; 0 for none. [default: 5]")
@flag("--rho-adjust", "Divide the survivors, or the biomass, by 1 + rho.")
@click.option("--average-years", type=int, help="By age: the last years whose means go forward. [default: 3]")
@click.option(
    "--recruitment", metavar="X|FIRST-LAST", help="By age: a number, or the years of a geometric mean. [default: all]"
)
@click.option("--trigger-year", type=choice("advice", "interim"), help="By age: whose ssb meets the trigger.")
@click.option("--later-f", type=choice("same", "mean"), help="By age: fbar in the year after the advice.")
@click.option("--trigger", type=float, metavar="X", help="Else: the share of Bmsy where the ramp ends. [default: 0.5]")
@click.option("--ramp-from", type=float, metavar="X", help="The share where it starts. [default: 0]")
@click.option("--limit", type=float, metavar="X", help="The share under which the advice is 0. [default: 0.3]")
@common_options
def advise(**given: Any) -> None:
    """The catch advice, its options, caveats and drivers."""
    perform("advise", given)
