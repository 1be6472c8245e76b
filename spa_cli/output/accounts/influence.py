import pandas as pd

from spa_cli.analyses.result import Result
from spa_cli.output.accounts import About, Account
from spa_cli.output.words import case_of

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


def _effect(row: pd.Series, change: float) -> str:
    size = f"{abs(change):.0f}" if abs(change) >= 10 else f"{abs(change):.2g}"
    return f"{'raises' if change > 0 else 'lowers'} {row['target']} by {size}%"


def _local(result: Result) -> Account:
    yield result["summary"]
    scheme = result.summary["scheme"]
    largest = _largest(result["slopes"], "percent_slope")
    for row in largest:
        everywhere = "whole" if scheme == "catch" else "all years"
        case = everywhere if row["index"] == scheme and pd.isna(row["year"]) else case_of(row)
        yield f"A 1% rise in {INPUTS[scheme].format(case)} {_effect(row, row['percent_slope'] / 100)}."
    moved = {row["target"] for row in largest}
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
        yield f"Leaving out {case_of(row)} {_effect(row, row['percent_change'])}."
