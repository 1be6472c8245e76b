from collections.abc import Iterator

import pandas as pd

from spa_cli.analyses.result import Result
from spa_cli.output.accounts import About, Account
from spa_cli.output.words import case_name, case_of, number

RISE = 10
"""The percent by which a sentence changes an input."""


def amount(value: float, unit: str) -> str:
    return f"{number(float(value))} {f'({unit})' if unit[:1].isdigit() else unit}".strip()


def headline(result: Result, about: About) -> str:
    summary, proxy = result.summary, (result["status"]["source"] == "proxy").any()
    basis = "MSY approach, rho adjusted" if summary["basis"] == "rho adjusted" else summary["basis"]
    catch = amount(summary["advised_catch"], about.units.get("catch", summary["unit"]))
    return f"Advised catch for {summary['advice_year']}: {catch} ({basis}{', with proxies' * bool(proxy)})."


def effect(percent: float, what: str = "it") -> str:
    size = f"{abs(percent):.0f}" if abs(percent) >= 10 else f"{abs(percent):.2g}"
    return f"{'raises' if percent > 0 else 'lowers'} {what} by {size}%"


def driver(scheme: str, row: pd.Series) -> str:
    """What the largest slope of a scheme means. A higher value of an index acts as a lower catchability."""
    change, cell = row["percent_slope"] * RISE / 100, case_name(None, row["year"], row["age"]) or "all years"
    if scheme == "catchability":
        return (
            f"Of the indices, the advice rests most on {case_of(row)}; a {RISE}% higher value there {effect(-change)}."
        )
    if scheme == "catch":
        return (
            f"Of the catches, the advice rests most on that of {cell}; a {RISE}% higher catch there {effect(change)}."
        )
    if scheme == "mortality":
        return f"Of natural mortality, the advice rests most on {cell}; a {RISE}% higher M there {effect(change)}."
    return f"The hardest pull on the advice is that of {case_of(row)}; {RISE}% more weight there {effect(change)}."


def drivers(result: Result) -> Iterator[str]:
    if why := result.summary["no_drivers"]:
        yield why
    first = result["drivers"].dropna(subset="percent_slope").drop_duplicates("scheme").set_index("scheme")
    for scheme in ("catchability", "catch", "mortality", "weight"):
        if scheme in first.index:
            yield driver(scheme, first.loc[scheme])


def _basis(result: Result, about: About) -> Iterator[str]:
    summary, unit, basis = result.summary, about.units.get("catch", ""), result["basis"]
    yield f"{summary['reason'][0].upper()}{summary['reason'][1:]}."
    if summary.get("median_catch") and (off := {k: x for k, x in summary["fractiles"].items() if x != 0.5}):
        fractiles = " and ".join(f"the {x:g} fractile of {'F' if k == 'f' else f'the {k}'}" for k, x in off.items())
        yield f"The rule takes {fractiles}; its median catch is {amount(summary['median_catch'], unit)}."
    for year, rows in basis[basis["year"] < summary["advice_year"]].groupby("year"):
        values = rows.set_index("quantity")
        rate = values.loc[summary["rate_name"]]
        why = f" ({rate['note']})" if rate["source"] == "assumed" else ""
        catch = amount(values.loc["catch", "value"], unit)
        catch += f", {values.loc['catch', 'note']}" if values.loc["catch", "source"] == "fitted" else ""
        yield f"The interim year {year} has a catch of {catch}, at {summary['rate_name']} {number(rate['value'])}{why}."
    last = result["history"].dropna(subset="catch").iloc[-1]
    yield f"The last catch was {amount(last['catch'], unit)}, in {last['year']:.0f}."


def options(result: Result) -> pd.DataFrame:
    """Under headings that name the quantities and years."""
    summary, table = result.summary, result["options"].round({"size_change": 1, "advice_change": 1})
    size, year = summary["size_name"], summary["advice_year"]
    headings = {
        "rate": summary["rate_name"],
        "size": f"{size} {year}",
        "size_next": f"{size} {year + 1}",
        "size_change": "change %",
        "advice_change": "vs advice %",
    }
    proxy = table["note"].eq("proxy").map({True: " (proxy)", False: ""})
    table = table.assign(basis=table["basis"] + proxy).drop(columns="note")
    return table.dropna(axis=1, how="all").rename(columns=headings)


def unreached(result: Result) -> list[str]:
    """Why some options have no numbers."""
    rows = result["options"][result["options"]["rate"].isna()]
    return [f"`{row.basis}` is {row.note}." for row in rows.itertuples()]


def caveats(result: Result) -> Iterator[str]:
    if len(result["caveats"]):
        yield "Caveats:"
        yield from (f"  {text}" for text in result["caveats"]["text"])


def account(result: Result, about: About) -> Account:
    yield headline(result, about)
    yield from _basis(result, about)
    yield from caveats(result)
    status = result["status"]
    yield status.assign(point=status["point"].str.replace("_", " "))
    yield options(result)
    yield from unreached(result)
    yield from drivers(result)
