"""The first screen: the advice, the status against reference points, the caveats, the options and the drivers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import pandas as pd

from spa_cli.analyses.checks import failures
from spa_cli.models.parts.units import unit_of
from spa_cli.output.accounts import advise
from spa_cli.output.figures.labels import name_of
from spa_cli.output.report.sections import Part, Section, Table, grid
from spa_cli.output.words import number
from spa_cli.stock.config.advice import RISING

RATES = ("fbar", "fishing_mortality", "harvest_rate")
RATE_POINTS, SIZE_POINTS = RISING[0], RISING[1][::-1]
RATIOS = (
    ("B_Bmsy", "the stock", "Bmsy"),
    ("H_Hmsy", "the harvest rate", "Hmsy"),
    ("F_Fmsy", "fishing mortality", "Fmsy"),
)
Point = tuple[str, str, float, str]
"""The quantity that it is a limit or target of, its name, its value and its source."""


@dataclass
class Front:
    model: str
    last_year: int
    problem: str | None
    """Why the fit has not converged."""
    headline: str = ""
    basis: list[str] = field(default_factory=list)
    verdict: str = ""
    status: list[tuple[str, str]] = field(default_factory=list)
    """The name of a quantity, and what is said of it."""
    caveats: list[str] = field(default_factory=list)
    options: Table | None = None
    unreached: list[str] = field(default_factory=list)
    """Why some options have no numbers."""
    units: str = ""
    advised: int | None = None
    """The row of the options that is the advice."""
    drivers: list[str] = field(default_factory=list)
    said: list[Part] = field(default_factory=list)
    """The parts of the terminal's account that these stand for."""


def _own_points(fit: Section, given: Mapping[str, Any], rate: str) -> Iterator[Point]:
    """Without advice: the points that the config gives as numbers, and else the fit's proxy."""
    for quantity, names in ((rate, RATE_POINTS), (fit.about.size_name, SIZE_POINTS)):
        yield from ((quantity, name, given[name], "given") for name in names if isinstance(given.get(name), float))
    f40 = fit.result["estimates"].set_index("quantity")["estimate"].get("F40")
    if not given.get("Fmsy") and pd.notna(f40):
        yield rate, "F40", f40, "a proxy for Fmsy"


def _status(row: pd.Series, points: list[Point], unit: str) -> str:
    text = advise.amount(row["estimate"], unit)
    if pd.notna(row["lower"]) and pd.notna(row["upper"]):
        text += f" (95% interval {number(row['lower'])} to {number(row['upper'])})"
    sides = [
        f"{'above' if row['estimate'] > value else 'below' if row['estimate'] < value else 'at'} "
        f"{name.replace('_', ' ')} ({number(float(value))}, {'a proxy' if source == 'proxy' else source})"
        for quantity, name, value, source in points
        if quantity == row.name
    ]
    return f"{text}{': ' * bool(sides)}{', '.join(sides)}."


def _pattern(retro: Section | None) -> list[str]:
    if retro is None or not retro.is_current or (flagged := retro.result["rho"].query("flagged")).empty:
        return []
    values = ", ".join(f"{rho:.2f} for {name}" for name, rho in zip(flagged["quantity"], flagged["rho"], strict=True))
    return [f"The estimates have a retrospective pattern, which their intervals leave out. Mohn's rho is {values}."]


def _is_sentence(part: Part) -> bool:
    return isinstance(part, str) and part.endswith(".")


def _add_advice(front: Front, section: Section) -> None:
    result, options = section.result, advise.options(section.result)
    front.headline, front.drivers = advise.headline(result, section.about), list(advise.drivers(result))
    front.basis = [str(part) for part in takewhile(_is_sentence, section.account[1:]) if part not in front.drivers]
    front.caveats = list(result["caveats"]["text"])
    front.options = grid(options, most_rows=len(options))
    front.advised = next((k for k, x in enumerate(result["options"]["basis"]) if x == result.summary["basis"]), None)
    front.unreached = advise.unreached(result)
    front.units = section.about.units.get("catch", "")
    front.said = [front.headline, *front.basis, *front.caveats, options, *front.unreached, *front.drivers]
    section.account.append(result["basis"])


def read_front(sections: Mapping[str, Section], given: Mapping[str, Any]) -> Front:
    """`given` holds the config's reference points."""
    fit, advice = sections["fit"], sections.get("advise")
    summary, series = fit.result.summary, fit.result["series"]
    front = Front(summary["model"], summary["last_year"], None if summary["converged"] else str(summary["problem"]))
    if front.problem:
        return front
    last = series[series["year"] == front.last_year].set_index("quantity").dropna(subset="estimate")
    rate = next((name for name in RATES if name in last.index), "")
    if advice and advice.is_current:
        _add_advice(front, advice)
        points = list(advice.result["status"][["quantity", "point", "value", "source"]].itertuples(index=False))
        if not advice.result["caveats"]["caveat"].str.startswith("rho").any():
            front.caveats += _pattern(sections.get("retro"))
    else:
        points, serious = list(_own_points(fit, given, rate)), failures(fit.result["checks"])[0]
        front.caveats = _pattern(sections.get("retro"))
        front.caveats += [f"The fit fails {len(serious)} of its checks. See them below."] if len(serious) else []
    front.status = [
        (name_of(name), _status(last.loc[name], points, unit_of(name, fit.about.units)))
        for name in (fit.about.size_name, rate)
        if name in last.index
    ]
    front.verdict = ", and ".join(
        f"{subject} is {'above' if ratio > 1 else 'below' if ratio < 1 else 'at'} {point} ({ratio:.2f} times)"
        for name, subject, point in RATIOS
        if (ratio := last["estimate"].get(name)) is not None
    )
    return front
