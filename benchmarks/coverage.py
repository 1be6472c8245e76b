"""How often the 95% intervals cover the truth, on stocks simulated from the fits of the shipped ones.

    python -m benchmarks.coverage [--replicates 500] [--nested 200] [--jobs 2]

The delta method is tried on every stock. The bootstrap and the profile need many refits for each simulated stock,
so they are tried on the production stocks, with `nested` simulated stocks each.
"""

import argparse
from pathlib import Path

import numpy as np
from tabulate import tabulate

from spa_cli.analyses.boot import bootstrap
from spa_cli.analyses.fit import Fit, fit_model
from spa_cli.analyses.profile import CUT_OFF
from spa_cli.analyses.refit import refit
from spa_cli.analyses.replicates import simulate_data
from spa_cli.analyses.search import search
from spa_cli.analyses.simulate import self_test
from spa_cli.engine.workers import Workers
from spa_cli.models import build_model, load_stock
from spa_cli.models.parts.noise import Noise

CONFIGS = Path(__file__).parents[1] / "configs"
STOCKS = ["pink-ling", "abalone", "hake-production", "redfish", "yellowtail", "cape-cod", "cape-cod-separable"]
NESTED = ["pink-ling", "abalone"]


def covered(truth: Fit, replicate: int) -> dict[str, dict[str, bool]]:
    """By method and quantity, for one simulated stock. It is empty if the refit fails."""
    model = truth.model
    data = simulate_data(truth, truth.theta, Noise(2, [replicate]), "harvest")
    found = refit(truth, data.inputs)
    fit = Fit(model, found.theta, found.states, {**truth.inputs, **data.inputs})
    if not fit.converged:
        return {}
    limits = bootstrap(fit, 300, seed=replicate)["quantiles"].set_index("quantity")
    boot = {name: limits["q025"][name] <= truth.estimate(name) <= limits["q975"][name] for name in model.key_quantities}
    # A profile interval covers the truth just when the objective, with the parameter held there, is under the cut-off.
    names = [name for name in model.key_quantities if name in model.parameters.position]
    pinned = np.array([[p.name == name for name in names] for p in model.parameters.free])
    rise = (
        search(model, np.repeat(truth.theta, len(names), axis=1), fit.states, fit.inputs, pinned=pinned).value
        - fit.objective
    )
    return {"residual bootstrap": boot, "profile": dict(zip(names, rise < CUT_OFF, strict=True))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in (("--replicates", 500), ("--nested", 200), ("--jobs", 2)):
        parser.add_argument(name, type=int, default=default)
    arguments = parser.parse_args()
    workers, rows = Workers(arguments.jobs), []
    for stock in STOCKS:
        fit = fit_model(build_model(load_stock(CONFIGS / f"{stock}.yaml")))
        result = self_test(fit, arguments.replicates, workers=workers)
        shares = result["summary"].set_index("quantity")["coverage"][list(fit.model.key_quantities)]
        rows.append((stock, "delta method", arguments.replicates - result.summary["failed"], dict(shares)))
        if stock in NESTED:
            results = [x for x in workers.map(covered, fit, range(arguments.nested), stock) if x]
            for method, names in results[0].items():
                rows.append(
                    (stock, method, len(results), {name: np.mean([x[method][name] for x in results]) for name in names})
                )
    table = [(*row[:3], ", ".join(f"{name} {share:.0%}" for name, share in row[3].items())) for row in rows]
    print(tabulate(table, ["Stock", "Interval", "Converged", "Coverage"], tablefmt="github"))


if __name__ == "__main__":
    main()
