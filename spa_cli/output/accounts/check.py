from spa_cli.analyses.result import Result
from spa_cli.output.accounts import About, Account
from spa_cli.stock.files import counted


def account(result: Result, about: About) -> Account:
    catch = result["series"].iloc[0]
    yield f"{about.title}: read for the {about.model} model, {catch['first_year']}-{catch['last_year']}."
    yield result["series"].dropna(axis=1, how="all")
    for name, lags in result["contrast"].groupby("index", sort=False):
        row = lags.loc[lags["correlation"].idxmin()]
        if row["correlation"] >= 0:
            yield f"{name} never falls after high catches, so it may say little of the stock's size."
            continue
        verdict = "so it has contrast" if -row["correlation"] > row["threshold"] else "which may be chance"
        verdict += f" (p = {row['p_value']:.2g})" if "p_value" in row else ""
        yield (
            f"{name} falls most after high catches at a lag of {counted(row['lag'], 'year')} "
            f"(cross-correlation {row['correlation']:.2f}; R² of the regression {row['r_squared']:.2f}), {verdict}."
        )
