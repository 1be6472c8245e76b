"""The advice with its basis, options, caveats and drivers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spa_cli.analyses.advice import caveats
from spa_cli.analyses.advice.adviser import Adviser
from spa_cli.analyses.advice.by_age import ByAge
from spa_cli.analyses.advice.by_fractile import ByFractile
from spa_cli.analyses.advice.catch_options import ADJUSTED, CAPPED, RULE, Option, advised, options_table
from spa_cli.analyses.advice.question import Question, refusal
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.result import Result
from spa_cli.errors import InputError
from spa_cli.models.base import CELL
from spa_cli.models.by_age.past import ForecastByAge
from spa_cli.models.parts.points import ESTIMATED, GIVEN, LEVELS, RATES

DRIVERS = 20


def adviser_for(fit: Fit, question: Question, rho: float = 0.0) -> Adviser:
    """`rho` is that of the stock's size, if the advice is to be adjusted for it."""
    if not rho > -1:
        raise refusal("rho_adjust", "no peel gave a rho. See why with `spa retro`, or leave this out.")
    return (ByAge if isinstance(fit.model, ForecastByAge) else ByFractile)(fit, question, 1 + rho)


def rho_of(retro: Result, name: str) -> float:
    """To the digits of a stored table, so that the advice does not depend on whether the peels were reused."""
    return float(f"{retro['rho'].set_index('quantity')['rho'].get(name, np.nan):.10g}")


def _basis_rows(adviser: Adviser) -> Iterator[tuple]:
    ruling, options, stock = adviser.ruling, adviser.options, adviser.ruling.outlook.stock
    by_catch, by_rate = options.interim_catch is not None, isinstance(options.interim_f, float)
    mean = "mean" in ruling.named_rates and options.interim_f != "last"
    assumed = ("assumed", "the recent mean" if mean else f"that of {adviser.question.last_year}")
    of_catch = (GIVEN, "") if by_catch else ("forecast", "")
    if options.interim_catch and not np.isclose(sum(step.catch for step in ruling.interim), options.interim_catch):
        of_catch = ("fitted", f"fitted to the given {options.interim_catch:g}, which is an observation with error")
    for step in ruling.interim:
        source = (GIVEN, "") if by_rate else ("forecast", "") if by_catch else assumed
        yield stock.rate_name, step.year, step.rate, *source
        yield "catch", step.year, step.catch, *of_catch
        yield stock.size_name, step.year, step.size, "forecast", ""
    yield from ruling.assumed
    for name in (*RATES, *LEVELS[::-1], "MSY", "Bmsy", "unfished"):
        if (point := ruling.points.get(name)) and np.isfinite(point.value[0]):
            yield name, None, float(point.value[0]), point.source, point.note


def _status(adviser: Adviser) -> pd.DataFrame:
    """The last year's rate and size against each reference point."""
    ruling, stock, rows = adviser.ruling, adviser.ruling.outlook.stock, []
    for quantity, names in ((stock.rate_name, RATES), (stock.size_name, LEVELS[::-1])):
        estimate = adviser.fit.estimate(quantity)
        for name in names:
            if (point := ruling.points.get(name)) and np.isfinite(value := point.value[0]):
                rows.append(
                    (quantity, adviser.question.last_year, estimate, name, value, point.source, estimate / value)
                )
    return pd.DataFrame(rows, columns=["quantity", "year", "estimate", "point", "value", "source", "ratio"])


def _drivers(adviser: Adviser) -> tuple[pd.DataFrame, str | None]:
    """The largest slopes in each scheme, or why there are none."""
    model = adviser.model
    why = adviser.why_still or (
        None if model.smooth else "This fit has no slopes. Use `spa influence --scheme deletion`."
    )
    if why:
        return pd.DataFrame(columns=["scheme", *CELL, "percent_slope"]), why
    parts = []
    for scheme, slopes in adviser.slopes(model.schemes).items():
        table = model.cells[scheme].assign(percent_slope=100 * slopes / adviser.catch)
        parts.append(table.iloc[np.argsort(-np.abs(slopes), kind="stable")[:DRIVERS]].assign(scheme=scheme))
    return pd.concat(parts, ignore_index=True)[["scheme", *CELL, "percent_slope"]], None


def _history(adviser: Adviser) -> pd.DataFrame:
    fit, stock = adviser.fit, adviser.ruling.outlook.stock
    years, table = fit.model.years, fit.model.quantities.table.assign(value=fit.values)
    series = {
        key: table[table["quantity"] == name] for key, name in (("rate", stock.rate_name), ("size", stock.size_name))
    }
    columns = {key: rows["value"].to_numpy()[: len(years)] for key, rows in series.items()}
    return pd.DataFrame({"year": years, "catch": fit.model.stock.catch[: len(years)], **columns})


def _against_pattern(plain: Adviser, retro: Result | None) -> tuple[Adviser, Option | None, list[caveats.Caveat]]:
    """The adviser that holds, the row of the adjusted advice, and what to say of the pattern."""
    if retro is None:
        return plain, None, [("no_peels", np.nan, "No peels were fitted, so a retrospective pattern would go unseen.")]
    fit, stock, applied = plain.fit, plain.ruling.outlook.stock, plain.options.rho_adjust
    rho = {name: rho_of(retro, name) for name in (stock.size_name, stock.rate_name)}
    count, failed = retro.summary["peels"], len(retro.summary["failed_peels"])
    said = list(caveats.of_pattern(fit, rho, count - failed))
    patterned = bool(said)
    if failed:
        said.append(("failed_peels", failed, f"{failed} of {count} peels failed, and are left out of rho."))
    try:
        adjusted = adviser_for(fit, plain.question, rho[stock.size_name])
        row = advised(ADJUSTED, adjusted)
    except InputError:
        if applied:
            raise
        why = "the adjusted stock cannot yield the interim catch" if np.isfinite(rho[stock.size_name]) else "no rho"
        return plain, Option(ADJUSTED, plain.ruling.outlook, np.nan, f"out of reach: {why}"), said
    if applied or patterned:
        said.append(caveats.of_adjustment(plain.catch, adjusted.catch, applied))
    return adjusted if applied else plain, row, said


@np.errstate(all="ignore")
def advise(fit: Fit, question: Question, checks: pd.DataFrame, retro: Result | None) -> Result:
    """`checks` are those of the fit, and `retro` the retrospective at lag 0, if there is one."""
    adviser, adjusted, of_pattern = _against_pattern(adviser_for(fit, question), retro)
    ruling, stock, basis = adviser.ruling, adviser.ruling.outlook.stock, CAPPED if adviser.capped else RULE
    options = options_table(adviser, adjusted)
    row, history = options.set_index("basis").loc[basis], _history(adviser)
    said = [
        *of_pattern,
        *caveats.of_advice(adviser, row),
        *caveats.of_forecast(adviser, row, history),
        *caveats.of_points(ruling.points),
        *ruling.caveats,
        *caveats.failed_checks(checks),
    ]
    drivers, no_drivers = _drivers(adviser)
    rows = list(_basis_rows(adviser))
    if retro and np.isfinite(rho := rho_of(retro, stock.size_name)):
        rows.append(("rho", None, rho, ESTIMATED, f"of {stock.size_name}"))
    own = fit.model.tables(*fit.model.history(fit.theta, fit.states, fit.inputs))
    tables = {
        "options": options,
        "basis": pd.DataFrame(rows, columns=["quantity", "year", "value", "source", "note"]).astype({"year": "Int64"}),
        "caveats": pd.DataFrame(said, columns=caveats.COLUMNS),
        "drivers": drivers,
        "status": _status(adviser),
        "history": history,
        **{name: table for name, table in own.items() if name in ("production_curve", "equilibrium")},
        **ruling.tables,
    }
    summary = {
        "advice_year": question.year,
        "advised_catch": adviser.catch,
        "basis": ADJUSTED if question.options.rho_adjust else basis,
        **({} if ruling.median_catch is None else {"median_catch": ruling.median_catch}),
        **({} if ruling.median_catch is None else {"fractiles": question.options.fractiles.model_dump()}),
        "reason": ruling.reason,
        "unit": fit.model.stock.config.units.get("catch", ""),
        "rate_name": stock.rate_name,
        "size_name": stock.size_name,
        "trigger_year": question.trigger_year,
        "previous_advice": question.options.previous_advice,
        "no_drivers": no_drivers,
    }
    return Result(tables, summary)
