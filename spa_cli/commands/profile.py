from spa_cli.analyses.profile import profile
from spa_cli.commands.work import Results, Work
from spa_cli.stock.config.options import ProfileOptions


def run(work: Work[ProfileOptions]) -> Results:
    work.model.require_likelihood("`spa profile`")
    work.model.quantities.canonical(work.options.quantity, "--quantity")
    return {"profile": profile(work.converged_fit(), work.options.quantity, work.workers)}
