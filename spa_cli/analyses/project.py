"""Projections: the stock under each scenario, the risks that it runs, and the advised catch."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spa_cli.analyses.boot import bootstrap
from spa_cli.analyses.draws import describe_rows, refuse_too_many
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.mcmc import sample_posterior
from spa_cli.analyses.result import Result
from spa_cli.analyses.scenarios import LIMIT, Scenario, choose_scenarios
from spa_cli.engine import lanes
from spa_cli.engine.workers import LOCAL, Workers
from spa_cli.errors import ConvergenceError
from spa_cli.stock.config.advice import ProjectOptions
from spa_cli.stock.config.options import BootOptions, McmcOptions

LEVELS = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
ADVICE_PERCENTILE = 35
BLOCK = 1000
ROUNDING = 1 + 1e-9

Year = tuple[dict[str, np.ndarray], dict[str, np.ndarray]]
"""The quantities and the events of one year, with a lane for each draw."""


def draw_sample(fit: Fit, options: ProjectOptions, workers: Workers) -> Result:
    """The bootstrap or posterior sample that a projection needs when none is at hand."""
    config = fit.model.stock.config
    if options.uncertainty == "boot":
        return bootstrap(fit, options.draws, (config.boot or BootOptions()).method, options.seed, workers)
    preset = config.mcmc or McmcOptions()
    draws = max(options.draws, 100, 4 * (preset.chains or 0))
    return sample_posterior(fit, draws, preset.chains, preset.thin, options.seed, workers)


def _draws(
    fit: Fit, options: ProjectOptions, sample: np.ndarray | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    if options.uncertainty == "none":
        return fit.theta, fit.states
    parameters = fit.model.parameters
    if sample is None:
        theta, states = fit.local.draw(np.random.default_rng([options.seed, 0]), options.draws)
        beyond = ((theta < parameters.lower) | (theta > parameters.upper)).mean(axis=1)
        if many := [f"{name} in {x:.0%}" for name, x in zip(parameters.position, beyond, strict=True) if x > 0.05]:
            notes.append(
                f"Draws beyond a bound are set to it: {', '.join(many)}. The normal approximation is poor there and "
                "may overstate the risks. Give a prior, or try --uncertainty boot or mcmc."
            )
        theta = np.clip(theta, parameters.lower, parameters.upper)
    else:
        sample = sample[:, np.isfinite(sample).all(axis=0)]
        spaced = np.linspace(0, sample.shape[1] - 1, min(options.draws, sample.shape[1])).round().astype(int)
        theta, states = np.vsplit(sample[:, spaced], [len(fit.theta)])
    possible = fit.model.is_feasible(theta, states, fit.inputs) if theta.size else np.zeros(0, dtype=bool)
    if not possible.any():
        raise ConvergenceError("No draw gives a stock that could have yielded the catches. Try another --uncertainty.")
    if not possible.all():
        notes.append(
            f"{(~possible).sum()} of {len(possible)} draws give a stock that could not have yielded the past "
            "catches, and are left out."
            + (" So many bias the risks: try another --uncertainty." if possible.mean() < 0.95 else "")
        )
    return theta[:, possible], states[:, possible]


def _future(
    fit: Fit, theta: np.ndarray, states: np.ndarray, scenario: Scenario, years: int, rng: np.random.Generator | None
) -> Iterator[Year]:
    """Years Y + 1 to Y + years + 1. The last has a stock but no fishery."""
    p, history = fit.model.history(theta, states, fit.inputs)
    population = fit.model.population(p, history, rng)
    del history
    present = population.size(population.last_rate)
    for year in range(years + 1):
        wanted = lanes.spread(scenario.rate(population, p, year), theta.shape[1])
        rate = np.minimum(wanted, population.largest_rate)
        size = population.size(rate)
        status, depletion = size / population.bmsy, size / population.unfished
        quantities = {population.size_name: size, "depletion": depletion, "B_Bmsy": status, **population.other_series()}
        events = {
            "B_above_Bmsy": status > ROUNDING,
            "B_above_present": size > present * ROUNDING,
            "B_below_0.3_Bmsy": status < LIMIT,
            "B_below_0.2_unfished": depletion < 0.2,
        }
        if year < years:
            quantities |= {
                "catch": population.catch(rate),
                population.rate_name: rate,
                "H_Hmsy": rate / population.hmsy,
            }
            events |= {"H_above_Hmsy": rate > population.hmsy * ROUNDING, "catch_not_met": wanted > rate}
        yield quantities, events
        population.advance(rate)
        population.last_rate = rate


def _all_draws(
    fit: Fit, draws: tuple[np.ndarray, np.ndarray], scenario: Scenario, options: ProjectOptions
) -> Iterator[Year]:
    """The same seeds for every scenario, so that all share their process errors."""
    theta, states = draws
    futures = []
    for k, part in enumerate(lanes.blocks(theta.shape[1], BLOCK)):
        rng = None if options.uncertainty == "none" else np.random.default_rng([options.seed, 1, k])
        futures.append(_future(fit, theta[:, part], states[:, part], scenario, options.years, rng))
    for blocks in zip(*futures, strict=True):
        quantities, events = (
            {name: np.concatenate([b[j][name] for b in blocks]) for name in blocks[0][j]} for j in (0, 1)
        )
        yield quantities, events


def project(fit: Fit, options: ProjectOptions, sample: Result | None = None, workers: Workers = LOCAL) -> Result:
    """`sample` is the result of `boot` or `mcmc`, for those sources of uncertainty. Without it, one is made."""
    scenarios, notes = choose_scenarios(fit, options), []
    refuse_too_many(fit.model, options.draws, "--draws")
    if sample is None and options.uncertainty in ("boot", "mcmc"):
        sample = draw_sample(fit, options, workers)
    notes += sample.notes if sample else []
    draws = _draws(fit, options, sample.arrays["working"] if sample else None, notes)
    first, series, risk = int(fit.model.years[-1]) + 1, [], []
    with np.errstate(all="ignore"):
        for scenario in scenarios:
            for year, (quantities, events) in enumerate(_all_draws(fit, draws, scenario, options), start=first):
                described = describe_rows(np.array([*quantities.values()]), LEVELS).to_numpy()
                series += [(scenario.name, name, year, *row) for name, row in zip(quantities, described, strict=True)]
                risk += [(scenario.name, year, event, happened.mean()) for event, happened in events.items()]
        by_rule = next(_all_draws(fit, draws, Scenario("rule"), options))[0]["catch"]
    tables = {
        "series": pd.DataFrame(series, columns=["scenario", "quantity", "year", "mean", *LEVELS]),
        "risk": pd.DataFrame(risk, columns=["scenario", "year", "event", "probability"]),
    }
    for name, rows in (
        tables["risk"].query("event == 'catch_not_met' and probability > 0").groupby("scenario", sort=False)
    ):
        worst = rows.loc[rows["probability"].idxmax()]
        notes.append(
            f"Scenario `{name}` cannot always be met, as no more than 95% of the stock is taken in a year. "
            f"It first falls short in {rows['year'].min()}, and in {worst['probability']:.1%} of the draws "
            f"in {worst['year']}."
        )
    advice = float(np.nanpercentile(by_rule, ADVICE_PERCENTILE)) if np.isfinite(by_rule).any() else np.nan
    tables["advice"] = pd.DataFrame({"year": [first], "advised_catch": [advice]})
    summary = {"uncertainty": options.uncertainty, "draws": len(by_rule), "advice_year": first, "advised_catch": advice}
    return Result(tables, summary, notes)
