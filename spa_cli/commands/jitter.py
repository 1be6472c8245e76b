from spa_cli.analyses.jitter import jitter
from spa_cli.commands.work import Results, Work
from spa_cli.stock.config.options import JitterOptions


def run(work: Work[JitterOptions]) -> Results:
    work.model.require_likelihood("jitter", "Its fit already tries many starts.")
    fit = work.fit()  # scattered starts are most wanted when the fit has failed
    if not fit.converged:
        work.failure = f"The fit did not converge: {fit.problem}"
    return {"jitter": jitter(fit, work.options.starts, work.options.seed, work.workers)}
