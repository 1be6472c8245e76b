from spa_cli.analyses.result import Result
from spa_cli.output.accounts import About, Account


def account(result: Result, about: About) -> Account:
    optima = result["optima"]
    yield optima.assign(objective=optima["objective"].map("{:.3f}".format)).round({"above_fit": 3})
