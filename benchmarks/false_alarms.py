"""How often each residual test, and the contrast test, fails on data from the model, and with a planted fault.

python -m benchmarks.false_alarms [--replicates 240] [--jobs 2] [CASE ...]
"""

import argparse
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import signal
from tabulate import tabulate

from benchmarks.coverage import Case, fit_of
from spa_cli.analyses.checks import LEVEL, check_table, failures
from spa_cli.analyses.data_check import contrast
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.refit import chunks_of
from spa_cli.analyses.replicates import simulate_data
from spa_cli.analyses.residual_checks import residual_checks
from spa_cli.analyses.residuals import residual_table
from spa_cli.analyses.simulate import refits
from spa_cli.engine.workers import LOCAL, Workers
from spa_cli.models.parts.noise import Noise

CASES = {
    "pink-ling": Case("pink-ling"),
    "hake-production, q fixed": Case("hake-production", ("parameters.q.fixed=0.00044", "parameters.r.fixed=0.36")),
    "hake, penalty": Case("hake", ("parameters.sd_process.penalty=3", "parameters.ar_process.fixed=0")),
    "redfish": Case("redfish"),
    "yellowtail": Case("yellowtail"),
    "cape-cod": Case("cape-cod"),
    "cape-cod-separable": Case("cape-cod-separable"),
    "perch": Case("perch", share=0.25),
}
FAULTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "none": lambda errors: errors,
    "shift of 2 sds": lambda errors: errors + 2,
    "sd tripled": lambda errors: 3 * errors,
    "autocorrelation 0.8": lambda errors: signal.lfilter([1], [1, -0.8], errors, axis=0),
    "one value 8 sds out": lambda errors: errors + 8 * (np.arange(len(errors)) == len(errors) // 2)[:, None],
}
"""What becomes of one series' errors, in units of their sd."""
UNRELATED = {"white noise": 0.0, "autocorrelation 0.7": 0.7, "random walk": 1.0}


def longest_series(fit: Fit) -> tuple[str, np.ndarray]:
    """The name of an index, or of one age of it, as the checks give it, and its rows among the observations."""
    table = fit.model.observations[: fit.model.n_index]
    names = table["index"] + table["age"].astype("string").radd(":").fillna("")
    name = names.value_counts(sort=False).idxmax()
    return name, np.flatnonzero(names == name)


def _tested(shared: tuple[Fit, str], chunk: range) -> list[pd.DataFrame]:
    fit, fault = shared
    data, rows = simulate_data(fit, fit.theta, Noise(3, chunk), "harvest"), longest_series(fit)[1]
    truth = fit.model.predict(fit.theta, data.states, {**fit.inputs, **data.inputs})
    observed, mean, sd = data.inputs["log_observed"], truth.log_fitted[rows], truth.sd[rows]
    observed[rows] = mean + sd * FAULTS[fault]((observed[rows] - mean) / sd)
    tests = (residual_checks(own, residual_table(own)) for _, own in refits(fit, fit.theta, data))
    # With random effects, a catch's one-step error is mostly the step in fishing, which is the real one and no draw.
    return [check_table([], (x for x in own if not (len(fit.states) and "[catch" in x[0]))) for own in tests]


def failure_rates(fit: Fit, fault: str, replicates: int, workers: Workers = LOCAL) -> pd.Series:
    """By test: without a fault over all series, and with one in the series that has it.

    `any` is the share of the fits in which some test fails after Holm's correction.
    """
    chunks = chunks_of(fit, replicates, 50)[0]
    tables = [table for part in workers.map(_tested, (fit, fault), chunks, fault) for table in part]
    checks = pd.concat(tables)
    test, _, series = (x for _, x in checks["check"].str.removesuffix("]").str.partition("[").items())
    test = test.where(~series.str.startswith("catch"), test + " of catches")
    counted = series.isin(["", longest_series(fit)[0]]) | (fault == "none")
    rates = 1 - checks["passed"][counted].groupby(test[counted].to_numpy()).mean()
    return pd.concat([rates, pd.Series({"any": np.mean([len(failures(table)[0]) > 0 for table in tables])})])


def contrast_rate(fit: Fit, log_indices: np.ndarray) -> float:
    """How often contrast is found in these values of the first index, which has a column for each replicate."""
    stock = fit.model.stock
    first = stock.indices[stock.indices["index"] == stock.indices["index"].iloc[0]]
    tables = (contrast(replace(stock, indices=first.assign(value=np.exp(x[: len(first)])))) for x in log_indices.T)
    return float(np.mean([table["p_value"].iloc[0] < LEVEL for table in tables]))


def unrelated(fit: Fit, autocorrelation: float, replicates: int) -> np.ndarray:
    return signal.lfilter([0.15], [1, -autocorrelation], Noise(4, range(replicates)).normal(fit.model.n_index), axis=0)


def responsive(fit: Fit, replicates: int) -> np.ndarray:
    """White noise, less twice its sd for each sd of the catch two years before."""
    stock = fit.model.stock
    catch = pd.Series((stock.catch - stock.catch.mean()) / stock.catch.std(), stock.years)
    return unrelated(fit, 0, replicates) - 0.3 * catch.reindex(stock.indices["year"] - 2).fillna(0).to_numpy()[:, None]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", default=[*CASES, "contrast"], metavar="CASE")
    parser.add_argument("--replicates", type=int, default=240)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    workers, rows = Workers(arguments.jobs), {}
    for name in (name for name in arguments.cases if name != "contrast"):
        fit, count = fit_of(CASES[name]), round(arguments.replicates * CASES[name].share)
        for fault in FAULTS:
            if not fault.startswith("shift") or "q fixed" in name:
                rows[name, fault] = failure_rates(fit, fault, count if fault == "none" else count // 8, workers)
    if rows:
        table = pd.DataFrame(rows).T.rename_axis(["Stock", "Fault"]).map("{:.1%}".format, na_action="ignore")
        print(tabulate(table.fillna("").reset_index(), "keys", "github", showindex=False))
    if "contrast" in arguments.cases:
        rates, count = [], arguments.replicates
        for stock in ("pink-ling", "yellowfin", "redfish"):
            fit = fit_of(Case(stock))
            own = simulate_data(fit, fit.theta, Noise(4, range(count)), "harvest").inputs["log_observed"]
            series = [*(unrelated(fit, x, count) for x in UNRELATED.values()), responsive(fit, count), own]
            rates.append([stock, *(f"{contrast_rate(fit, x):.1%}" for x in series)])
        print(tabulate(rates, ["Catches of", *UNRELATED, "falls after catches", "from the fit"], "github"))


if __name__ == "__main__":
    main()
