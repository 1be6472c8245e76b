from spa_cli.analyses.compare import side_by_side
from spa_cli.analyses.result import Result
from spa_cli.output.accounts import About, Account


def account(result: Result, about: About) -> Account:
    yield result["fit"].dropna(axis=1, how="all")
    estimates = result["estimates"]
    for table in (estimates[~estimates["quantity"].str.contains("[", regex=False)], result["status"]):
        yield side_by_side(table, ["quantity"], "estimate")
    if "sensitivity" in result.tables:
        sizes = result["sensitivity"].assign(size=result["sensitivity"].filter(like="mean_abs_percent").max(axis=1))
        yield "Sensitivity, as the mean absolute percent slope or change:"
        yield side_by_side(sizes, ["scheme", "by", "target"], "size")
