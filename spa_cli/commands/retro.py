from typing import Any

from spa_cli.analyses.retro import retrospective
from spa_cli.analyses.retro_influence import explain_pattern
from spa_cli.analyses.retro_question import pose
from spa_cli.commands.work import Results, Work
from spa_cli.stock.config.options import RetroOptions

OF_INFLUENCE = ("scheme", "quantity", "step", "block", "ages", "smooth")


def implied(given: dict[str, Any]) -> dict[str, Any]:
    return {"influence": True} if any(name in given for name in OF_INFLUENCE) else {}


def folders(options: RetroOptions) -> list[str]:
    return ["retro", "retro/influence"] if options.influence else ["retro"]


def run(work: Work[RetroOptions]) -> Results:
    o = work.options
    question = pose(work.model, o.scheme, o.quantity, o.step, o.block, o.smooth, o.ages, o.lag)
    peels = work.peels(o.peels, o.lag)
    results = {"retro": retrospective(peels, o.lag)}
    if o.influence:
        results["retro/influence"] = explain_pattern(peels, question, work.workers)
    return results
