import pandas as pd

from spa_cli.analyses.checks import failures, minor_failures
from spa_cli.analyses.result import Result
from spa_cli.output.accounts import About, Account
from spa_cli.stock.files import counted

MOST_MEMBERS = 8
MOST_SERIES = 20


def fitted_series(residuals: pd.DataFrame, count: int) -> str:
    """The indices, which are the first `count` residuals, each with its span and its number of values."""
    series = [
        f"{name} ({rows['year'].min()}-{rows['year'].max()}, {counted(len(rows), 'value')})"
        for name, rows in residuals[:count].groupby("series", sort=False)
    ]
    more = f", and {len(series) - MOST_SERIES} more in residuals.csv" if len(series) > MOST_SERIES else ""
    return f"Fitted to {', '.join(series[:MOST_SERIES])}{more}."


def _few(names: pd.Series) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def checks(table: pd.DataFrame) -> Account:
    """First the failures that are more than chance, each with its advice, and then a count of the rest."""
    serious, chance = failures(table)
    yield f"{len(serious) + len(chance)} of {len(table)} checks failed" + (":" if len(serious) + len(chance) else ".")
    for advice, names in serious.groupby("advice", sort=False)["check"]:
        yield f"  {_few(names)}: {advice}"
    if len(chance):
        yield f"  {minor_failures(table)}: {_few(chance.sort_values('value')['check'])}. See checks.csv."


def _filled(table: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that are empty, as standard errors are without a likelihood."""
    return table.loc[:, (table.notna() & (table.astype(object) != "")).any() | table.empty]


def account(result: Result, about: About) -> Account:
    summary = result.summary
    verdict = "converged" if summary["converged"] else "NOT CONVERGED"
    objective = "" if pd.isna(summary["objective"]) else f", objective {summary['objective']:.4f}"
    yield f"{about.title}: {summary['model']}, {verdict}{objective}"
    yield fitted_series(result["residuals"], summary["n_index"])
    estimates = result["estimates"]
    family = estimates["quantity"].str.partition("[")[0]
    crowded = (family.map(family.value_counts()) > MOST_MEMBERS) | (family == "Emsy")
    yield _filled(estimates[~crowded])
    if crowded.any():
        yield f"See estimates.csv for {', '.join(family[crowded].unique())}."
    if (sources := result.tables.get("survivors")) is not None:
        shares = sources.pivot(index="age", columns="source", values="share")[sources["source"].unique()]
        yield f"Each source's weight in the survivors, after {summary['iterations']} passes:"
        yield (100 * shares).round(1).add_suffix(" %").reset_index()
    series = result["series"]
    yield _filled(series[series["year"] == summary["last_year"]])
    yield from checks(result["checks"])
