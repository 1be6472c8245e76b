from collections.abc import Mapping

from spa_cli.analyses.compare import compare
from spa_cli.analyses.result import Result
from spa_cli.commands.work import Work
from spa_cli.models.base import SCHEMES


def run_all(works: Mapping[str, Work]) -> Result:
    """This command alone is about several stocks, each with its work, by the name that it has in the tables."""
    for work in works.values():
        work.require("compare")
    fits, influence = {name: work.fit() for name, work in works.items()}, {}
    for name, work in works.items():
        for scheme in (*SCHEMES, "deletion"):
            if found := work.stored(f"influence/{scheme}"):
                influence[name, scheme] = found["summary"].assign(by=found.summary["by"])
    return compare(fits, influence)
