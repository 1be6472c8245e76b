"""The table of catch options: what each choice of rate, catch or size left would mean."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from spa_cli.analyses.advice.adviser import Adviser
from spa_cli.analyses.advice.outlook import Outlook

RULE, CAPPED, ADJUSTED = "MSY approach", "MSY approach, capped", "rho adjusted"
COLUMNS = ["basis", "catch", "rate", "size", "size_next", "size_change", "advice_change", "note"]


class Option(NamedTuple):
    basis: str
    outlook: Outlook
    rate: float
    """NaN if it is out of reach."""
    note: str = ""
    catch: float | None = None
    """Where the option sets it."""


def _largest(outlook: Outlook) -> np.ndarray:
    return np.atleast_1d(outlook.stock.largest_rate)


def by_rate(basis: str, outlook: Outlook, rate: float, note: str = "") -> Option:
    if rate <= (most := _largest(outlook)[0]):
        return Option(basis, outlook, rate, note)
    return Option(basis, outlook, np.nan, f"out of reach: the rate is at most {most:.3g}")


def by_catch(basis: str, outlook: Outlook, catch: float, note: str = "") -> Option:
    if (rate := outlook.stock.rate_for(catch)[0] if catch else 0.0) <= _largest(outlook)[0]:
        return Option(basis, outlook, rate, note, catch)
    most = outlook.stock.catch(_largest(outlook))[0]
    return Option(basis, outlook, np.nan, f"out of reach: the highest rate gives {most:.4g}")


def by_size(basis: str, outlook: Outlook, size: np.ndarray, note: str = "") -> Option:
    if np.isfinite(rate := outlook.rate_leaving(size, _largest(outlook))[0]):
        return Option(basis, outlook, rate, note)
    if (most := outlook.size_left(np.zeros(1))[0]) < size[0]:
        return Option(basis, outlook, np.nan, f"out of reach: no catch at all leaves {most:.4g}")
    least = outlook.size_left(_largest(outlook))[0]
    return Option(basis, outlook, np.nan, f"out of reach: the highest rate leaves {least:.4g}")


def advised(basis: str, adviser: Adviser, capped: bool = True) -> Option:
    ruling = adviser.ruling
    if capped and adviser.capped:
        return by_catch(basis, ruling.outlook, adviser.catch)._replace(catch=adviser.catch)
    if ruling.rate is None:
        return by_catch(basis, ruling.outlook, ruling.catch)._replace(catch=ruling.catch)
    return Option(basis, ruling.outlook, ruling.rate)


def _options(adviser: Adviser, adjusted: Option | None) -> Iterator[Option]:
    ruling, options = adviser.ruling, adviser.options
    outlook, points = ruling.outlook, {name: x for name, x in ruling.points.items() if np.isfinite(x.value[0])}
    notes = {name: "proxy" if point.source == "proxy" else "" for name, point in points.items()}
    yield advised(RULE, adviser, capped=False)
    if adviser.capped:
        yield advised(CAPPED, adviser)
    for name in ("Fmsy", "F = 0", "Fpa", "Flim"):
        if name == "F = 0":
            yield Option(name, outlook, 0.0)
        elif name in points:
            yield by_rate(name, outlook, points[name].value[0], notes[name])
    if ruling.interim:
        yield by_rate("F = interim", outlook, ruling.interim[-1].rate)
    else:
        yield by_rate("F = last", outlook, ruling.named_rates["last"])
    for name in ("Blim", "Bpa", "MSY_Btrigger"):
        if name in points:
            yield by_size(f"SSB = {name.replace('_', ' ')}", outlook, points[name].value, notes[name])
    if options.previous_advice:
        yield by_catch("previous advice", outlook, options.previous_advice)
    if adjusted:
        yield adjusted
    for rate in dict.fromkeys(options.f):
        if isinstance(rate, str):
            yield by_rate(f"f {rate}", outlook, ruling.named_rates[rate])
        else:
            yield by_rate(f"f {rate:.12g}", outlook, rate)
    for catch in dict.fromkeys(options.catch):
        yield by_catch(f"catch {catch:.12g}", outlook, catch)


def _row(option: Option, previous: float | None) -> tuple:
    outlook, rate = option.outlook, np.full(1, option.rate)
    catch, size, size_next, change = np.full(4, np.nan)
    if np.isfinite(option.rate):
        catch, size, size_next = outlook.stock.catch(rate)[0], outlook.stock.size(rate)[0], outlook.size_next(rate)[0]
        change = 100 * (outlook.size_left(rate)[0] / outlook.size_at_trigger(rate)[0] - 1)
    catch = catch if option.catch is None else option.catch
    against = 100 * (catch / previous - 1) if previous else np.nan
    return option.basis, catch, option.rate, size, size_next, change, against, option.note or None


def options_table(adviser: Adviser, adjusted: Option | None) -> pd.DataFrame:
    """`adjusted` is the advice of the stock that is adjusted for rho, where there is a rho."""
    with np.errstate(all="ignore"):
        rows = [_row(option, adviser.options.previous_advice) for option in _options(adviser, adjusted)]
    return pd.DataFrame(rows, columns=COLUMNS)
