"""How often the 95% intervals cover the truth, on stocks simulated from fits.

    python -m benchmarks.coverage [--replicates 500] [--nested 200] [--jobs 2] [CASE ...]

The delta method is tried on every case. A bootstrap or a profile needs many refits for each simulated stock, so they
are tried on some, with `nested` simulated stocks each.
"""

import argparse
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from spa_cli.analyses.boot import bootstrap
from spa_cli.analyses.fit import Fit, fit_model
from spa_cli.analyses.intervals import intervals
from spa_cli.analyses.profile import CUT_OFF
from spa_cli.analyses.refit import chunks_of
from spa_cli.analyses.replicates import simulate_data
from spa_cli.analyses.search import search
from spa_cli.analyses.simulate import refits
from spa_cli.engine.lanes import spread
from spa_cli.engine.workers import Workers
from spa_cli.models import build_model, load_stock
from spa_cli.models.parts.noise import Noise

CONFIGS = Path(__file__).parents[1] / "configs"
SMALL_SAMPLE = ("model.intervals=small_sample",)
PENALTY = (*SMALL_SAMPLE, "parameters.sd_process.penalty=3")
DRAWS = 79
"""The truth lies between the second and the second last of this many draws 95 times in 100, if they are right."""


class Case(NamedTuple):
    stock: str
    options: tuple[str, ...] = ()
    """Those of the refits. The truth is always the fit without them."""
    nested: tuple[str, ...] = ()
    share: float = 1.0
    """Of the replicates, where a fit is slow."""
    drawn_priors: bool = False
    """Whether each replicate's priors lie around its truth, with their own error, in place of those stated."""
    drawn_f: bool = False
    """For sam: whether F takes a new random walk, in place of the fitted one."""


CASES = {
    "pink-ling": Case("pink-ling", nested=("residual", "parametric", "profile")),
    "pink-ling, small_sample": Case("pink-ling", SMALL_SAMPLE),
    "abalone": Case("abalone", nested=("residual", "parametric", "profile")),
    "abalone, small_sample": Case("abalone", SMALL_SAMPLE),
    "hake-production": Case("hake-production"),
    "hake-production, small_sample": Case("hake-production", SMALL_SAMPLE),
    "redfish": Case("redfish"),
    "redfish, penalty": Case("redfish", PENALTY, ("parametric", "profile")),
    "redfish, penalty, drawn priors": Case("redfish", PENALTY, drawn_priors=True),
    "yellowtail": Case("yellowtail", nested=("parametric",)),
    "yellowtail, penalty": Case("yellowtail", PENALTY, ("parametric",)),
    "cape-cod": Case("cape-cod"),
    "cape-cod-separable": Case("cape-cod-separable"),
    "perch": Case("perch", share=0.2),
    "hake-spict": Case("hake-spict", share=0.4),
    "hake-spict, penalty": Case("hake-spict", PENALTY, share=0.4),
    "cape-cod-sam": Case("cape-cod-sam", share=0.2),
    "cape-cod-sam, drawn F": Case("cape-cod-sam", share=0.2, drawn_f=True),
}


def fit_of(case: Case) -> Fit:
    return fit_model(build_model(load_stock(CONFIGS / f"{case.stock}.yaml", case.options)))


def _holds(fit: Fit, method: str, truth: pd.Series, theta: np.ndarray, seed: int) -> pd.Series:
    """By quantity, whether the interval holds the truth."""
    model = fit.model
    if method == "profile":
        # It does just when the objective, with the parameter held at the truth, is under the cut-off.
        names = [name for name in truth.index if name in model.parameters.position]
        pinned = np.array([[p.name == name for name in names] for p in model.parameters.free])
        found = search(model, np.repeat(theta, len(names), axis=1), fit.states, fit.inputs, pinned=pinned)
        return pd.Series(found.value - fit.objective < CUT_OFF, names)
    if method == "delta":
        lower, upper = intervals(fit, model.quantities.rows(list(truth.index)))[2:]
    else:
        draws = bootstrap(fit, DRAWS, method, seed)["draws"][truth.index]
        lower, upper = np.nanquantile(draws, [0.025, 0.975], axis=0, method="weibull")
    return (lower <= truth) & (truth <= upper)


def _with_new_f(fit: Fit, noise: Noise) -> Fit:
    """A lane for each replicate, in which F walks on from the fitted first year."""
    model, other = fit.model, copy(fit)
    p, fitted = model.history(fit.theta, fit.states, fit.inputs)
    steps = model.process.f_root(p)[0] @ noise.normal(*fitted.log_f.shape[:2])
    log_f = fitted.log_f[0] + steps.cumsum(axis=0) - steps[0]
    other.states = model.places.vector(spread(fitted.log_n, len(noise)), log_f)
    return other


def _covered(shared: tuple[Case, Fit, Fit, str], chunk: range) -> list[pd.Series]:
    case, truth, fit, method = shared
    parameters, rows, noise = fit.model.parameters, fit.model.quantities.rows, Noise(2, chunk)
    data = simulate_data(_with_new_f(truth, noise) if case.drawn_f else truth, truth.theta, noise, "harvest")
    every = spread(truth.model.values(truth.theta, data.states, {**truth.inputs, **data.inputs}), len(chunk))
    if case.drawn_priors:
        drawn = parameters.draw_priors(noise, every[rows([p.name for p in parameters.informed])])
        data = replace(data, inputs={**data.inputs, **drawn})
    names = truth.choose([], list(dict.fromkeys([*fit.model.key_quantities, "B_Bmsy"])), "")
    values = every[rows(names)]
    return [
        _holds(own, method, pd.Series(values[:, lane], names), truth.theta, 10 + chunk[lane])
        for lane, own in refits(fit, truth.theta, data)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE")
    for name, default in (("--replicates", 500), ("--nested", 100), ("--jobs", 2)):
        parser.add_argument(name, type=int, default=default)
    arguments = parser.parse_args()
    workers = Workers(arguments.jobs)
    print("| Stock | Interval | Converged | Coverage |\n|---|---|---|---|")
    for name in arguments.cases:
        case = CASES[name]
        truth, fit = fit_of(case._replace(options=())), fit_of(case)
        for method in ("delta", *case.nested):
            if count := round(case.share * (arguments.replicates if method == "delta" else arguments.nested)):
                parts = workers.map(_covered, (case, truth, fit, method), chunks_of(fit, count, 50)[0], name)
                held = pd.DataFrame([row for part in parts for row in part])
                shares = ", ".join(f"{quantity} {share:.0%}" for quantity, share in held.mean().items())
                print(f"| {name} | {method} | {len(held)} of {count} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
