from spa_cli.analyses.hindcast import hindcast
from spa_cli.commands.work import Results, Work
from spa_cli.stock.config.options import HindcastOptions


def run(work: Work[HindcastOptions]) -> Results:
    return {"hindcast": hindcast(work.peels(work.options.peels))}
