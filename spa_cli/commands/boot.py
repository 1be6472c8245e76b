from spa_cli.analyses.boot import bootstrap
from spa_cli.analyses.draws import refuse_too_many
from spa_cli.commands.work import Results, Work
from spa_cli.stock.config.options import BootOptions


def run(work: Work[BootOptions]) -> Results:
    options = work.options
    refuse_too_many(work.model, options.replicates, "--replicates")
    return {"boot": bootstrap(work.converged_fit(), options.replicates, options.method, options.seed, work.workers)}
