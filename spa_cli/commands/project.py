from spa_cli.analyses.project import at_estimates, check_projection, draw_sample, project
from spa_cli.analyses.result import Result
from spa_cli.commands.work import Results, Work
from spa_cli.stock.config.advice import ProjectOptions


def run(work: Work[ProjectOptions]) -> Results:
    if not work.model.likelihood and "uncertainty" not in work.options.model_fields_set:
        work.options = work.options.model_copy(update={"uncertainty": "boot"})
    options, sampled = work.options, work.options.uncertainty in ("boot", "mcmc")
    check_projection(work.model, options)
    if sampled:
        work.require(options.uncertainty)
    fit = work.converged_fit()
    at_estimates(fit, options)  # An interim out of reach is refused before any draws are made.
    checks = work.checks()
    return {"project": project(fit, options, _sample(work) if sampled else None, checks=checks)}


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
