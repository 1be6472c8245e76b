import pandas as pd

from spa_cli.analyses.result import Result
from spa_cli.output.accounts import About, Account
from spa_cli.output.accounts.advise import driver, effect
from spa_cli.output.words import case_of, number

INPUTS = {
    "weight": "the weight of {}",
    "catch": "the {} catch",
    "catchability": "the catchability of {}",
    "mortality": "M in {}",
}
NEGLIGIBLE = 1e-4
"""A percent slope or change below this is rounding error."""


def account(result: Result, about: About) -> Account:
    return _deletion(result) if about.folder == "influence/deletion" else _local(result)


def _largest(table: pd.DataFrame, column: str) -> list[pd.Series]:
    """For each target, its row with the largest size in that column."""
    moving = table[table[column].abs() > NEGLIGIBLE]
    return [moving.loc[row] for row in moving[column].abs().groupby(moving["target"], sort=False).idxmax()]


def _named(row: pd.Series) -> str:
    return "the advice" if row["target"] == "advice" else row["target"]


def _local(result: Result) -> Account:
    yield result["summary"]
    scheme = result.summary["scheme"]
    largest = _largest(result["slopes"], "percent_slope")
    for row in largest:
        if row["target"] == "advice" and result.summary["by"] == "observation":
            yield driver(scheme, row)
            continue
        everywhere = "whole" if scheme == "catch" else "all years"
        case = everywhere if row["index"] == scheme and pd.isna(row["year"]) else case_of(row)
        yield f"A 1% rise in {INPUTS[scheme].format(case)} {effect(row['percent_slope'] / 100, _named(row))}."
    moved = {row["target"] for row in largest}
    if why := result.summary.get("no_drivers"):
        moved.add("advice")
        yield why
    if still := [name for name in result["summary"].dropna()["target"] if name not in moved]:
        yield f"No such change moves {', '.join(still)}."
    if result["curvature"]["direction"].notna().any():
        top = result["curvature"].loc[result["curvature"]["direction"].abs().idxmax()]
        yield f"Cook's largest curvature is {result.summary['max_curvature']:.4g}, led by {case_of(top)}."
    if "step" in result.tables:
        yield result["step"]


def _deletion(result: Result) -> Account:
    yield result["summary"].dropna(axis=1, how="all")
    for row in _largest(result["changes"], "percent_change"):
        yield f"Leaving out {case_of(row)} {effect(row['percent_change'], _named(row))}."
    rows = result["changes"].query("target == 'advice'")
    if len(rows) and rows["percent_change"].isna().all() and rows["estimate"].notna().any():
        most = rows.loc[rows["estimate"].idxmax()]
        after = (
            f"Leaving out {case_of(most)} makes it {number(most['estimate'])}."
            if most["estimate"]
            else "No deletion raises it."
        )
        yield f"The advice is 0, so it has no percent changes. {after}"
