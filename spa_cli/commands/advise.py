from typing import Any

from spa_cli.analyses.advice.advise import advise, adviser_for, rho_of
from spa_cli.analyses.advice.adviser import Adviser
from spa_cli.analyses.advice.question import pose, preset_question
from spa_cli.analyses.peels import require_peels
from spa_cli.analyses.result import Result
from spa_cli.analyses.retro import retrospective
from spa_cli.commands.work import Results, Work
from spa_cli.errors import InputError
from spa_cli.stock.config.advice import AdviseOptions


def run(work: Work[AdviseOptions]) -> Results:
    question, peels = pose(work.model, work.options), _peels(work, work.options)
    fit = work.converged_fit()
    if peels:  # An interim out of reach is refused before they are fitted.
        adviser_for(fit, question).ruling  # noqa: B018
    return {"advise": advise(fit, question, work.checks(), _retro(work, peels) if peels else None)}


def _peels(work: Work[Any], options: AdviseOptions) -> int:
    """Those asked for. The default gives way to data that are too short for it."""
    for count in range(options.peels, 0, -1):
        try:
            require_peels(work.model, count)
        except InputError:
            if "peels" in options.model_fields_set or (count == 1 and options.rho_adjust):
                raise
        else:
            return count
    return 0


def _retro(work: Work[Any], peels: int) -> Result:
    stored = work.stored("retro")
    if stored and (stored.summary["peels"], stored.summary.get("lag", 0)) == (peels, 0):
        work.inform(f"Reusing the {peels} peels in {work.place('retro')}.")
        return stored
    return retrospective(work.peels(peels))


def adjusted_adviser(work: Work[Any]) -> Adviser | None:
    """For another command, where the config presets `rho_adjust`: the advice under the rho of the full fit."""
    if not (work.stock.config.advise or AdviseOptions()).rho_adjust:
        return None
    question = preset_question(work.model)
    retro = _retro(work, _peels(work, question.options))
    return adviser_for(work.converged_fit(), question, rho_of(retro, work.model.size_name))
