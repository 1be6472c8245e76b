from spa_cli.analyses.result import Result
from spa_cli.models.parts.units import with_units
from spa_cli.output.accounts import About, Account


def account(result: Result, about: About) -> Account:
    yield "{draws} draws from {chains} chains, keeping 1 in {thin}; {acceptance:.0%} accepted.".format(**result.summary)
    yield with_units(
        about.key_rows(result["quantiles"])[["quantity", "estimate", "q025", "q50", "q975", "rhat", "ess"]], about.units
    )
