import pandas as pd

from spa_cli.analyses.result import Result
from spa_cli.analyses.retro import RHO_LIMITS
from spa_cli.output.accounts import About, Account
from spa_cli.output.words import case_of, number

CAUSES = {
    **{name: name for name in ("quantity", "rank", "scheme", "step", "rho_after", "mse_before", "mse_after")},
    "mean_abs_error_after": "error_after",
    "last_estimate_after": "last_year",
    "outcome": "outcome",
}
CAUTION = (
    "The ranking presumes that a step of the same size is as plausible in one scheme as in another. A perturbation "
    "that removes a pattern shows where to look; it is no correction to the assessment."
)


def account(result: Result, about: About) -> Account:
    return _pattern(result) if about.folder == "retro" else _causes(result)


def _pattern(result: Result) -> Account:
    yield result["rho"].dropna(subset="rho")
    flagged = result["rho"].query("flagged")["quantity"]
    limits = f"the usual limits, {RHO_LIMITS[0]} to {RHO_LIMITS[1]}"
    if not result["rho"]["peels"].any():
        yield "No peel converged, so there is no rho."
    elif len(flagged):
        yield f"Rho is outside {limits}, for {', '.join(flagged)}."
    else:
        yield f"Every rho is within {limits}."


def _causes(result: Result) -> Account:
    summary, slopes = result["summary"].sort_values(["quantity", "rank"]), result["slopes"]
    yield summary[[name for name in CAUSES if name in summary]].rename(columns=CAUSES)
    for row in summary.dropna(subset=["rank", "rho_after"]).query("step != 0").itertuples():
        own = slopes[(slopes["quantity"] == row.quantity) & (slopes["scheme"] == row.scheme)]
        top = own.loc[own["direction"].abs().idxmax()]
        shape = result.summary["perturbation"]
        where = shape if shape.startswith("block") else f"most in {case_of(top)}"
        factors = f"from {row.smallest_factor:.2f} to {row.largest_factor:.2f} ({where}: {top['factor']:.2f})"
        change = f"from {row.rho:.3f} to {round(row.rho_after, 3) + 0.0:.3f}"
        yield f"{row.scheme.capitalize()} factors {factors} take the rho of {row.quantity} {change}."
    if "last_estimate_after" in summary:
        yield from _last_year(summary)
    yield CAUTION


def _last_year(summary: pd.DataFrame) -> Account:
    for name, rows in summary.query("step != 0").dropna(subset="last_estimate_after").groupby("quantity"):
        ends = dict.fromkeys(map(number, rows["last_estimate_after"].agg(["min", "max"])))
        fitted = number(rows["last_estimate_before"].iloc[0])
        yield f"The last year's {name}, {fitted} as fitted, becomes {' to '.join(ends)} under these explanations."
