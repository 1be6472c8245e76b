from spa_cli.analyses.result import Result
from spa_cli.models.parts.units import with_units
from spa_cli.output.accounts import About, Account


def account(result: Result, about: About) -> Account:
    yield with_units(result["intervals"], about.units)
