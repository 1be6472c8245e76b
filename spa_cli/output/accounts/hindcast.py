from spa_cli.analyses.result import Result
from spa_cli.output.accounts import About, Account


def account(result: Result, about: About) -> Account:
    yield result["mase"]
    yield "A MASE under 1 is skill: the model predicts better than 'same as last time'."
