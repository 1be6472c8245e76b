from spa_cli.analyses.mcmc import count_chains, sample_posterior
from spa_cli.commands.work import Results, Work
from spa_cli.stock.config.options import McmcOptions


def run(work: Work[McmcOptions]) -> Results:
    o = work.options
    count_chains(work.model, o.draws, o.chains)
    return {"mcmc": sample_posterior(work.converged_fit(), o.draws, o.chains, o.thin, o.seed, work.workers)}
