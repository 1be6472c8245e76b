import shlex
from pathlib import Path

from spa_cli.analyses.result import Result
from spa_cli.output.accounts import About, Account


def account(result: Result, about: About) -> Account:
    if "summary" not in result.tables:
        yield f"The true values are in {Path(about.place, 'truth.csv')}. To fit the simulated stock:"
        yield f"  spa fit {shlex.quote(str(Path(about.place, 'data', 'stock.yaml')))}"
        return
    yield "{replicates} replicates, of which {failed} failed. Coverage is that of 95% intervals.".format(
        **result.summary
    )
    yield about.key_rows(result["summary"])[["quantity", "truth", "mean_estimate", "median_percent_bias", "coverage"]]
