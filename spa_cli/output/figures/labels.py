"""The words and numbers that figures and the report show."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from spa_cli.models.parts import units as measures
from spa_cli.output.figures.context import Context
from spa_cli.output.words import case_name

YEAR, AGE, LAG, DRAW = "Year", "Age", "Lag (years)", "Draw"
LAST_YEAR = "A yearly series is taken in the last catch year."

NAMES = {
    "biomass": "Biomass",
    "ssb": "Spawning biomass",
    "vulnerable_biomass": "Vulnerable biomass",
    "harvest_rate": "Harvest rate",
    "fishing_mortality": "Fishing mortality",
    "fbar": "Mean F",
    "recruitment": "Recruitment",
    "numbers": "Numbers",
    "depletion": "Depletion",
    "catch": "Catch",
    "production": "Surplus production",
    "process_error": "Process error",
    "B_Bmsy": "B / Bmsy",
    "H_Hmsy": "H / Hmsy",
    "F_Fmsy": "F / Fmsy",
}


def tick(value: float, largest: float = 0.0) -> str:
    """`largest` is the size of the axis' largest tick, whose notation the others follow."""
    if abs(value) >= 1e4 and max(abs(value), largest) >= 1e7:
        text = re.sub(r"\.?0*e", "e", f"{value:.5e}")
    else:
        text = f"{value:,.0f}" if abs(value) >= 1e4 and value % 1 == 0 else f"{value + 0.0:.6g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "\N{MINUS SIGN}")


def literal(text: object) -> str:
    """A user's text on one line. A legend would skip a label that starts with an underscore."""
    line = "".join(letter if letter.isprintable() else " " for letter in str(text).lstrip("\N{ZERO WIDTH SPACE}"))
    return f"\N{ZERO WIDTH SPACE}{line}" if line.startswith("_") else line


def family(quantity: str) -> str:
    """The model's own part of a name: `q` of `q[CPUE]`. Only this may go into a file name."""
    return quantity.partition("[")[0]


def name_of(quantity: str) -> str:
    base = family(quantity)
    return NAMES[base] + quantity[len(base) :].replace("[", " ").rstrip("]") if base in NAMES else literal(quantity)


def unit_of(quantity: str, units: Mapping[str, str]) -> str:
    return literal(measures.unit_of(quantity, units))


def with_unit(quantity: str, units: Mapping[str, str]) -> str:
    unit = unit_of(quantity, units)
    return f"{name_of(quantity)} ({unit})" if unit else name_of(quantity)


def case_label(index: Any = None, year: Any = None, age: Any = None) -> str:
    return literal(case_name(index, year, age))


def main_series(present: Iterable[str], context: Context) -> list[str]:
    """The stock's size, the rate of fishing and recruitment, as far as there are any."""
    names = set(present)
    wanted = (context.size_name, "harvest_rate", "fishing_mortality", "fbar", "recruitment")
    return [name for name in wanted if name in names]


def leading(present: Iterable[str], context: Context, most: int) -> list[str]:
    """The key quantities first, and the members of families, such as `q[CPUE]`, last."""
    names = list(dict.fromkeys(present))
    first = [*context.key_quantities, "B_Bmsy", "H_Hmsy", *main_series(names, context), "Bmsy", "Hmsy", "Fmsy"]
    return sorted(names, key=lambda name: first.index(name) if name in first else len(first) + ("[" in name))[:most]


def omitted(shown: int, total: int, things: str) -> str:
    return f" Shown: {shown} of {total} {things}." if shown < total else ""
