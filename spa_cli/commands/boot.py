from spa_cli.analyses.boot import bootstrap, choose_method
from spa_cli.commands.work import Results, Work
from spa_cli.stock.config.options import BootOptions


def run(work: Work[BootOptions]) -> Results:
    options = work.options
    choose_method(work.model, options.replicates, options.method)
    return {"boot": bootstrap(work.converged_fit(), options.replicates, options.method, options.seed, work.workers)}
