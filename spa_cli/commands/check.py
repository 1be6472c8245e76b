from spa_cli.analyses.data_check import check_data
from spa_cli.commands.work import Results, Work


def run(work: Work) -> Results:
    # The model has objections of its own, but cannot be built without an index.
    return {"check": check_data(work.model.stock if work.stock.series else work.stock)}
