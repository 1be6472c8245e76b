from collections.abc import Iterator

from spa_cli.analyses.result import Result
from spa_cli.output.accounts import About, Account
from spa_cli.output.accounts.advise import amount, caveats
from spa_cli.output.words import number

HEADINGS = {
    "B_above_Bmsy": "B>Bmsy",
    "B_above_present": "B>now",
    "B_below_MSY_Btrigger": "B<trigger",
    "B_below_Blim": "B<Blim",
    "B_below_0.3_Bmsy": "B<0.3Bmsy",
    "B_below_0.2_unfished": "B<0.2B0",
    "H_above_Hmsy": "H>Hmsy",
    "F_above_Flim": "F>Flim",
    "catch_not_met": "not met",
}


def scenario_labels(result: Result) -> dict[str, str]:
    """Such as `f 0.21 (F40)`. A result of format 1 has none."""
    table = result.tables.get("scenarios")
    return {} if table is None else dict(zip(table["scenario"], table["text"], strict=True))


def _safe_catch(result: Result, about: About) -> Iterator[str]:
    summary, points = result.summary, result["points"].set_index("quantity")
    if "Blim" in points.index:
        limit = points.loc["Blim"]
        if limit["source"] != "given" and limit["note"] == "0.3 Bmsy":
            proxy = "its proxy of " if limit["source"] == "proxy" else ""
            yield f"No Blim is given, so {proxy}0.3 Bmsy stands for it: {number(limit['value'])} at the estimates."
    yield summary["no_risk_catch"] or (
        f"The largest constant catch that keeps the chance of a stock under Blim at or below {summary['risk']:g} in "
        f"every year is {amount(summary['risk_catch'], about.units.get('catch', ''))}."
    )


def account(result: Result, about: About) -> Account:
    summary = result.summary
    risks = result["risk"].groupby(["scenario", "event"], sort=False)["probability"].last().unstack(sort=False)
    medians = result["series"].groupby(["scenario", "quantity"], sort=False)["q50"].last().unstack(sort=False)
    shown = [
        name for name in HEADINGS if name in risks and not (name == "B_below_0.3_Bmsy" and "B_below_Blim" in risks)
    ]
    headings = HEADINGS if "harvest_rate" in medians else HEADINGS | {"H_above_Hmsy": "F>Fmsy"}
    table = medians[["catch", about.size_name]].join(risks[shown].round(3).rename(columns=headings))
    first, last = result["risk"]["year"].agg(["min", "max"])
    basis = "Medians and chances over {draws} draws ({uncertainty})".format(**summary)
    if summary["uncertainty"] == "none":
        basis = "At the estimates, with no uncertainty"
    yield f"{basis}: the fishery in {last - 1}, the stock in {last}."
    if summary.get("interim"):
        yield f"The scenarios start in {first + 1}, after an interim year at {summary['interim']}."
    yield table.rename(index=scenario_labels(result)).reset_index()
    if "risk" in summary:
        yield from _safe_catch(result, about)
    if "caveats" in result.tables:
        yield from caveats(result)
    yield "For the catch advice, run `spa advise`."
