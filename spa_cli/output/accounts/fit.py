import pandas as pd

from spa_cli.analyses.result import Result
from spa_cli.output.accounts import About, Account

MOST_MEMBERS = 8


def account(result: Result, about: About) -> Account:
    summary = result.summary
    verdict = "converged" if summary["converged"] else "NOT CONVERGED"
    objective = "" if pd.isna(summary["objective"]) else f", objective {summary['objective']:.4f}"
    yield f"{about.title}: {summary['model']}, {verdict}{objective}"
    estimates = result["estimates"]
    family = estimates["quantity"].str.partition("[")[0]
    crowded = (family.map(family.value_counts()) > MOST_MEMBERS) | (family == "Emsy")
    yield estimates[~crowded]
    if crowded.any():
        yield f"See estimates.csv for {', '.join(family[crowded].unique())}."
    series = result["series"]
    yield series[series["year"] == summary["last_year"]]
    failed = result["checks"].query("not passed")
    yield f"{len(failed)} of {len(result['checks'])} checks failed" + (":" if len(failed) else ".")
    for advice, names in failed.groupby("advice", sort=False)["check"]:
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        yield f"  {', '.join(names[:3])}{more}: {advice}"
