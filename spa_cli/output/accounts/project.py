from spa_cli.analyses.result import Result
from spa_cli.output.accounts import About, Account
from spa_cli.output.words import number

HEADINGS = {
    "B_above_Bmsy": "B>Bmsy",
    "B_above_present": "B>now",
    "B_below_0.3_Bmsy": "B<0.3Bmsy",
    "B_below_0.2_unfished": "B<0.2B0",
    "H_above_Hmsy": "H>Hmsy",
    "catch_not_met": "not met",
}


def account(result: Result, about: About) -> Account:
    summary = result.summary
    risks = result["risk"].groupby(["scenario", "event"], sort=False)["probability"].last().unstack(sort=False)
    medians = result["series"].groupby(["scenario", "quantity"], sort=False)["q50"].last().unstack(sort=False)
    table = medians[["catch", about.size_name]].join(risks[list(HEADINGS)].round(3).rename(columns=HEADINGS))
    last = result["risk"]["year"].max()
    basis = "Medians and chances over {draws} draws ({uncertainty})".format(**summary)
    if summary["uncertainty"] == "none":
        basis = "At the estimates, with no uncertainty"
    yield f"{basis}: the fishery in {last - 1}, the stock in {last}."
    yield table.reset_index()
    advice, unit = number(summary["advised_catch"]), about.units.get("catch", "")
    if advice and unit:
        advice += f" ({unit})" if unit[0].isdigit() else f" {unit}"
    yield f"Advised catch for {summary['advice_year']} by the ICES rule (35th percentile): {advice or 'none'}"
