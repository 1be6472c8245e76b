from spa_cli.analyses.advice.question import preset_question
from spa_cli.analyses.deletion import deletion
from spa_cli.analyses.influence import local_influence
from spa_cli.analyses.perturbations import require_scheme
from spa_cli.analyses.targets import ADVICE, target_names
from spa_cli.commands.advise import adjusted_adviser
from spa_cli.commands.work import Results, Work
from spa_cli.errors import InputError
from spa_cli.stock.config.options import InfluenceOptions


def folders(options: InfluenceOptions) -> list[str]:
    return [f"influence/{options.scheme}"]


def run(work: Work[InfluenceOptions]) -> Results:
    options, folder = work.options, work.folders[0]
    advised = ADVICE in target_names(work.model, options.target)
    if advised and options.target:
        preset_question(work.model)
    if options.scheme != "deletion":
        require_scheme(work.model, options.scheme)
        work.model.require_slopes(f"--scheme {options.scheme}")
    elif "step" in work.given:
        raise InputError("--step does not apply to --scheme deletion, whose changes are all real refits. Leave it out.")
    fit, adviser = work.converged_fit(), adjusted_adviser(work) if advised else None
    if options.scheme == "deletion":
        return {folder: deletion(fit, options.target, options.by, work.workers, adviser)}
    return {folder: local_influence(fit, options.scheme, options.target, options.by, options.step, adviser)}
