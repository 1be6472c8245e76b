from spa_cli.analyses.result import Result
from spa_cli.output.accounts import About, Account


def account(result: Result, about: About) -> Account:
    yield result["intervals"]
