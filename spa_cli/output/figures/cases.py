"""A value for each case, by year and series, by year and age, or by series alone, with the largest labelled."""

from collections.abc import Iterator, Mapping
from string import ascii_uppercase

import numpy as np
import pandas as pd

from spa_cli.output.figures import marks
from spa_cli.output.figures.context import Context
from spa_cli.output.figures.labels import AGE, case_label, literal, omitted
from spa_cli.output.figures.sheet import Sheet, pages
from spa_cli.output.figures.style import BLUE, MOST_STYLES, SMALL, colour, marker

LABELLED, MOST_BARS = 3, 20
CASE = ["index", "year", "age"]


def largest_cases(rows: pd.DataFrame, value: str, count: int = LABELLED) -> pd.DataFrame:
    size = rows[value].abs()
    return rows.loc[size[size > 0.1 * size.max()].nlargest(count).index]


def styles_of(names: pd.Series) -> dict[str, dict]:
    """Each series keeps its colour and marker in every panel. One series, or too many, need none."""
    distinct = names.dropna().unique()
    if not 1 < len(distinct) <= MOST_STYLES:
        return {}
    return {name: {"label": literal(name), "color": colour(k), "marker": marker(k)} for k, name in enumerate(distinct)}


def styled(rows: pd.DataFrame, styles: dict[str, dict]) -> list[tuple[pd.DataFrame, dict]]:
    return [(own, styles.get(name, {})) for name, own in marks.groups(rows, "index")] if styles else [(rows, {})]


def panel_for_each_series(
    table: pd.DataFrame, value: str, name: str, title: str, context: Context, y: str, note: str = "", labelled: int = 0
) -> Iterator[Sheet]:
    """Stems by year, or bubbles where there are ages, all on one scale."""
    parts = [("" if pd.isna(index) else index, rows) for index, rows in marks.groups(table, "index")]
    largest, called = table[value].abs().max(), largest_cases(table, value, labelled).index
    ages = table["age"].nunique()
    columns = None if not ages or len(parts) > 8 else 2
    height = float(np.clip(0.11 * ages, 3 if len(parts) == 1 else 2, 4)) if columns else None
    diameter = 9 if ages > 15 or not columns else 18 if len(parts) == 1 else 13
    note += f" Bubble area: {y[0].lower()}{y[1:]}." if ages else ""
    # Words beside a bubble would hide its neighbours, so it gets a letter, which the note explains.
    letters = dict(zip(called, ascii_uppercase, strict=False))
    if letters:
        cases = ((letter, table.loc[row]) for row, letter in letters.items())
        note += " Largest: " + "; ".join(f"{k}, {case_label(*x[CASE])} ({x[value]:.3g})" for k, x in cases) + "."
    for sheet, own in pages(parts, name, title, context, note, columns=columns, height=height):
        for heading, rows in own:
            if by_age := rows["age"].notna().any():
                axes = sheet.panel(heading, y=AGE)
                marks.bubbles(axes, rows, value, largest, diameter)
                marks.bubble_key(axes, largest, diameter, signed=table[value].min() < 0)
            else:
                axes = sheet.panel(heading, y=y)
                marks.level(axes, 0)
                marks.stems(axes, rows["year"], rows[value])
                if largest > 0:
                    axes.set_ylim(-1.12 * largest * (table[value].min() < 0), 1.12 * largest)
            for row in called.intersection(rows.index):
                place = rows.at[row, "year"], rows.at[row, "age" if by_age else value]
                axes.text(*place, letters[row], ha="center", va="center_baseline", size=SMALL, weight="bold")
        yield sheet


def case_sheets(
    parts: Mapping[tuple[str, str], pd.DataFrame],
    value: str,
    name: str,
    title: str,
    context: Context,
    y: str,
    note: str,
) -> Iterator[Sheet]:
    """`parts` holds the cases of each target, under a word for a file name and a heading.

    A part with ages takes a figure of its own. The others share one.
    """
    flat = {key: rows for key, rows in parts.items() if rows["age"].isna().all()}
    if flat:
        table = pd.concat(flat.values())
        by_year, styles = table["year"].notna().any(), styles_of(table["index"])
        bars = min(table["index"].nunique(), MOST_BARS)
        more = "" if by_year else omitted(bars, table["index"].nunique(), "series, those with the largest values,")
        height = None if by_year else marks.height_of_rows(bars)
        sheet = Sheet(name, title, context, note + more, columns=1 if by_year and len(flat) == 3 else 2, height=height)
        for (_, heading), rows in flat.items():
            if by_year:
                _by_year(sheet, heading, rows, value, y, styles)
            else:
                _by_series(sheet, heading, rows, value, y)
        yield sheet
    for (word, heading), rows in parts.items():
        if (word, heading) not in flat:
            own_name, own_title = (f"{name}-{word}", f"{title}: {heading}") if word else (name, title)
            yield from panel_for_each_series(rows, value, own_name, own_title, context, y, note, LABELLED + 1)


def _by_year(sheet: Sheet, heading: str, rows: pd.DataFrame, value: str, y: str, styles: dict[str, dict]) -> None:
    axes = sheet.panel(heading, y=y)
    axes.margins(y=0.1)
    marks.level(axes, 0)
    for own, style in styled(rows, styles):
        marks.stems(axes, own["year"], own[value], **style)
    several = rows["index"].nunique() > 1
    for _, case in largest_cases(rows, value).iterrows():
        sheet.callout(case["year"], case[value], case_label(case["index"] if several else None, case["year"]))


def _by_series(sheet: Sheet, heading: str, rows: pd.DataFrame, value: str, x: str) -> None:
    shown = rows if len(rows) <= MOST_BARS else largest_cases(rows, value, MOST_BARS)
    axes = sheet.panel(heading, x=x)
    axes.barh(range(len(shown)), shown[value], 0.65, color=BLUE)
    marks.level(axes, 0, vertical=True)
    marks.name_rows(axes, list(shown["index"]), 1.2)
