from spa_cli.analyses.deletion import deletion
from spa_cli.analyses.influence import local_influence
from spa_cli.analyses.perturbations import require_scheme
from spa_cli.commands.work import Results, Work
from spa_cli.errors import InputError
from spa_cli.stock.config.options import InfluenceOptions


def folders(options: InfluenceOptions) -> list[str]:
    return [f"influence/{options.scheme}"]


def run(work: Work[InfluenceOptions]) -> Results:
    options, folder = work.options, work.folders[0]
    work.model.quantities.canonical(options.target, "--target")
    if options.scheme != "deletion":
        require_scheme(work.model, options.scheme)
        return {folder: local_influence(work.converged_fit(), options.scheme, options.target, options.by, options.step)}
    if "step" in work.given:
        raise InputError("--step does not apply to --scheme deletion, whose changes are all real refits. Leave it out.")
    return {folder: deletion(work.converged_fit(), options.target, options.by, work.workers)}
