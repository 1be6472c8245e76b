"""What should shake trust in the advice, in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spa_cli.analyses.advice.adviser import Adviser
from spa_cli.analyses.checks import failures
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.intervals import Z95, intervals, multiplier
from spa_cli.analyses.retro import RHO_LIMITS, is_pattern
from spa_cli.models.parts.points import DETERMINISTIC, PROXY, Points, out_of_order
from spa_cli.stock.files import listing

Caveat = tuple[str, float, str]
COLUMNS = ["caveat", "value", "text"]
Z90 = 1.6448536269514722
WIDE = 1.5
"""Two numbers that differ by this factor differ enough to mention."""
MISFITS = {
    "bias": "lie to one side of 0",
    "runs": "are correlated from year to year",
    "ljung_box": "are correlated from year to year",
    "spread": "do not have the spread of their sd",
}
"""The tests of residuals that bear on the stock's size or its error. Their shape does not."""


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def failed_checks(checks: pd.DataFrame) -> Iterator[Caveat]:
    """A fit's serious failures. Those that say the same are merged."""
    failed = failures(checks)[0]
    is_test = failed.reindex(columns=["holm"])["holm"].notna()
    for text, rows in failed[~is_test].groupby("advice", sort=False):
        yield rows["check"].iloc[0], float(rows["value"].iloc[0]), str(text)
    names = failed.loc[is_test, "check"].astype(str)
    tests = failed[is_test].assign(
        test=[name.partition("[")[0] for name in names],
        series=[name.partition("[")[2][:-1] for name in names],
    )
    for misfit, rows in tests.groupby(tests["test"].map(MISFITS), sort=False):
        series = listing(filter(None, rows["series"].unique()), 4) or "the fit"
        text = f"The residuals of {series} {misfit}, so the stock's size may be further off than its interval says."
        yield rows["test"].iloc[0], float(rows["value"].min()), text


def of_points(points: Points, unused: tuple[str, ...] = ("Bmsy", "unfished")) -> Iterator[Caveat]:
    """An `unused` point counts only where another is given as a share of it."""
    shown = {name: f"{name.replace('_', ' ')} {_number(point.value[0])}" for name, point in points.items()}
    used = {name: point for name, point in points.items() if name not in (*unused, "MSY")}
    bases = [name for name in unused if any(point.note.endswith(f" {name}") for point in used.values())]
    if proxies := [name for name in (*used, *bases) if points[name].source == PROXY]:
        *others, last = (f"{shown[name]} ({points[name].note})" for name in proxies)
        which = f"{', '.join(others)} and {last}" if others else last
        verb = "is a proxy" if len(proxies) == 1 else "are proxies"
        text = f"{which} {verb}. Give the stock's own under reference_points, or name a stock_recruit curve there."
        yield "proxy", float(points[proxies[0]].value[0]), text
    if derived := [name.replace("_", " ") for name, point in used.items() if point.source == DETERMINISTIC]:
        text = f"These are deterministic: {', '.join(derived)}. ICES derives its own by stochastic simulation."
        yield "deterministic", np.nan, text
    for low, high in out_of_order(points):
        # The rule stops such an Fmsy at Fpa, and says so.
        if not (low == "Fmsy" and "Fpa" in points and points[low].source in (PROXY, DETERMINISTIC)):
            text = f"{shown[low]} ({points[low].source}) lies above {shown[high]} ({points[high].source}). Give both."
            yield "out_of_order", float(points[low].value[0] / points[high].value[0]), text


def of_advice(adviser: Adviser, advised: pd.Series) -> Iterator[Caveat]:
    """`advised` is its row of the options."""
    ruling, stock = adviser.ruling, adviser.model.stock
    if adviser.catch > (largest := float(np.nanmax(stock.catch))):
        year = stock.years[np.nanargmax(stock.catch)]
        text = f"The advice is above every past catch. The largest was {_number(largest)}, in {year}."
        yield "above_every_catch", largest, text
    if "MSY" in adviser.model.quantities.derived and adviser.catch > WIDE * (msy := adviser.fit.estimate("MSY")):
        text = f"The advice is well above MSY, {_number(msy)}. It fishes down a large stock, and cannot be kept up."
        yield "above_MSY", msy, text
    if adviser.capped:
        yield "capped", ruling.catch, f"The cap on change holds. The rule alone gives {_number(ruling.catch)}."
    if "Blim" in ruling.points and adviser.catch > 0:
        rate, blim = np.full(1, advised["rate"]), ruling.points["Blim"].value[0]
        if (left := float(ruling.outlook.size_left(rate)[0])) < blim * (1 - 1e-9):
            yield "below_Blim", left, f"This catch leaves the stock at {_number(left)}, under Blim, {_number(blim)}."


def of_forecast(adviser: Adviser, advised: pd.Series, history: pd.DataFrame) -> Iterator[Caveat]:
    """Where the way to the advice year leaves what has been seen."""
    interim, last = adviser.ruling.interim, history.iloc[-1]
    by_rate = interim and adviser.options.interim_catch is None and last["catch"] > 0
    if by_rate and not 1 / WIDE < (times := interim[0].catch / last["catch"]) < WIDE:
        text = (
            f"The interim rate implies a catch of {_number(interim[0].catch)} in {interim[0].year}, {times:.2g} "
            "times the last one. If you expect another, give --interim-catch."
        )
        yield "interim", times, text
    if (times := advised["size"] / history["size"].max()) > WIDE:
        name, year = adviser.model.size_name, adviser.question.year
        yield "above_every_size", times, f"The {name} forecast for {year} is {times:.2g} times the largest on record."


def of_pattern(fit: Fit, rho: dict[str, float], peels: int) -> Iterator[Caveat]:
    """For the size and the rate: an unusual rho, or one that takes the last estimate out of its 90% interval."""
    for name, value in rho.items():
        estimate, se = intervals(fit, fit.model.quantities.rows([name]))[:2, 0]
        if not (value > -1 and estimate > 0):
            continue
        reach, adjusted = np.exp(Z90 * multiplier(fit) / Z95 * se / estimate), estimate / (1 + value)
        outside = bool(adjusted < estimate / reach or adjusted > estimate * reach)
        if outside or is_pattern(value):
            text = (
                f"Mohn's rho of {name} is {value:.2f} over {peels} peels, so earlier assessments put it too "
                f"{'high' if value > 0 else 'low'}. Adjusted for that, it was {_number(adjusted)} in "
                f"{fit.model.years[-1]} and not {_number(estimate)}"
            )
            if np.isfinite(reach):
                ends = f"{_number(estimate / reach)} to {_number(estimate * reach)}"
                text += f", which is {'outside' if outside else 'within'} its 90% interval of {ends}."
            else:
                text += f". A usual rho lies from {RHO_LIMITS[0]:g} to {RHO_LIMITS[1]:g}."
            yield f"rho[{name}]", value, text


def of_adjustment(plain: float, adjusted: float, applied: bool) -> Caveat:
    if applied:
        return "rho_adjusted", adjusted, f"The advice is adjusted for rho. Without that it is {_number(plain)}."
    return "rho_adjusted", adjusted, f"Adjusted for rho (--rho-adjust), the advice would be {_number(adjusted)}."
