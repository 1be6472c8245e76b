"""Numbers and cases as the terminal, the figures and the report all write them."""

from typing import Any

import pandas as pd


def number(value: object) -> str:
    """Four significant digits, but never an exponent for an ordinary large number."""
    if value is None or pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value + 0.0:.4g}"


def case_name(index: Any = None, year: Any = None, age: Any = None) -> str:
    """Such as `CPUE 1987` or `1987 age 3`."""
    parts = ((index, "{}"), (year, "{:.0f}"), (age, "age {:.0f}"))
    return " ".join(form.format(value) for value, form in parts if pd.notna(value))


def case_of(row: pd.Series) -> str:
    return case_name(row["index"], row["year"], row["age"])
