from spa_cli.analyses.draws import refuse_too_many
from spa_cli.analyses.project import draw_sample, project
from spa_cli.analyses.result import Result
from spa_cli.analyses.scenarios import given_scenarios
from spa_cli.commands.work import Results, Work
from spa_cli.stock.config.advice import ProjectOptions


def run(work: Work[ProjectOptions]) -> Results:
    options, sampled = work.options, work.options.uncertainty in ("boot", "mcmc")
    given_scenarios(work.model, options)
    refuse_too_many(work.model, options.draws, "--draws")
    if sampled:
        work.require(options.uncertainty)
    fit = work.converged_fit()
    return {"project": project(fit, options, _sample(work) if sampled else None)}


def _sample(work: Work[ProjectOptions]) -> Result:
    """The stored draws if they come from this fit. Otherwise new ones, which are stored for the next time."""
    folder, wanted = work.options.uncertainty, work.options.draws
    if (sample := work.stored(folder, tables=False)) is not None:
        count = sample.arrays["working"].shape[1]
        work.inform(f"Reusing the {count} draws in {work.place(folder)}.")
        if count < wanted:
            work.warn([f"Only {count} of {wanted} draws are at hand. For more, run `spa {folder}` again."])
        return sample
    work.prepare(folder)
    work.inform(f"No draws of this fit are in {work.place(folder)}, so they are made first.")
    sample = draw_sample(work.converged_fit(), work.options, work.workers)
    work.keep(folder, sample)
    return sample
