from spa_cli.analyses.result import Result
from spa_cli.models.parts.units import with_units
from spa_cli.output.accounts import About, Account


def account(result: Result, about: About) -> Account:
    yield "A {method} bootstrap of {replicates} replicates, of which {failed} failed.".format(**result.summary)
    yield with_units(about.key_rows(result["quantiles"])[["quantity", "estimate", "q025", "q50", "q975"]], about.units)
