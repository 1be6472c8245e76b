"""Projections: the stock under each scenario, and the risks that it runs."""

from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from spa_cli.analyses.advice import caveats
from spa_cli.analyses.advice.outlook import out_of_reach
from spa_cli.analyses.advice.question import check_forecast, refusal, refuse_disorder
from spa_cli.analyses.boot import bootstrap
from spa_cli.analyses.draws import describe_rows, normal_draws, refuse_too_many
from spa_cli.analyses.fit import Fit
from spa_cli.analyses.future import Block, Futures, chance, index_rows
from spa_cli.analyses.mcmc import sample_posterior
from spa_cli.analyses.result import Result
from spa_cli.analyses.risk import safe_catch
from spa_cli.analyses.scenarios import Scenario, default_scenarios, given_scenarios, interim_scenario, round_down
from spa_cli.engine.workers import LOCAL, Workers
from spa_cli.errors import ConvergenceError
from spa_cli.models.base import Model
from spa_cli.models.parts.points import ESTIMATED, PROXY, Point
from spa_cli.stock.config.advice import LIMIT, ProjectOptions
from spa_cli.stock.config.options import BootOptions, McmcOptions

LEVELS = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
ADVICE_PERCENTILE = 35


def check_projection(model: Model, options: ProjectOptions) -> None:
    """Refuse all that can be refused before there is a fit."""
    given = check_forecast(model, options)
    given_scenarios(model, options)
    refuse_too_many(model, options.draws, "--draws")
    if options.uncertainty in ("asymptotic", "mcmc"):
        model.require_likelihood(f"--uncertainty {options.uncertainty}", "Use boot or none.")
    if options.recruitment_years and given.stock_recruit:
        raise refusal("recruitment_years", "the recruits come from reference_points.stock_recruit. Remove one of them.")
    if (options.recruitment_years or 0) > len(model.years) + 1:
        raise refusal("recruitment_years", f"the data have only {len(model.years)} years. Choose fewer.")


def at_estimates(fit: Fit, options: ProjectOptions) -> Block:
    """The stock with no uncertainty. It must be able to yield the interim, and have its points in order."""
    with np.errstate(all="ignore"):
        block = Block(fit, options, fit.theta, fit.states, None)
        stock, interim = block.start, interim_scenario(options)
        if (
            interim
            and options.interim_f not in block.named_rates
            and not block.rate(stock, interim, 0) <= stock.largest_rate
        ):
            raise out_of_reach(stock, int(fit.model.years[-1]) + 1, options.interim_catch)
    refuse_disorder(fit.model, block.points)
    return block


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
    if sample is None:
        theta, states = normal_draws(fit, np.random.default_rng([options.seed, 0]), options.draws, notes)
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


def _tables(fit: Fit, futures: Futures, scenarios: list[Scenario]) -> dict[str, pd.DataFrame]:
    rows, series, risk, indices = index_rows(fit), [], [], []
    for scenario in scenarios:
        for year, found in enumerate(futures.years(scenario, rows), start=int(fit.model.years[-1]) + 1):
            described = describe_rows(np.array([*found.quantities.values()]), LEVELS).to_numpy()
            series += [(scenario.name, name, year, *x) for name, x in zip(found.quantities, described, strict=True)]
            risk += [(scenario.name, year, event, chance(happened)) for event, happened in found.events.items()]
            for expected in found.indices.values():
                described = describe_rows(expected, LEVELS).to_numpy()
                labels = zip(rows["index"], rows["age"], described, strict=True)
                indices += [(scenario.name, name, year, age, *x) for name, age, x in labels]
    by_index = pd.DataFrame(indices, columns=["scenario", "index", "year", "age", "mean", *LEVELS])
    return {
        "series": pd.DataFrame(series, columns=["scenario", "quantity", "year", "mean", *LEVELS]),
        "risk": pd.DataFrame(risk, columns=["scenario", "year", "event", "probability"]),
        "indices": by_index.astype({"age": "Int64"}),
        "scenarios": pd.DataFrame([(x.name, x.label) for x in scenarios], columns=["scenario", "text"]),
    }


def _shortfalls(risk: pd.DataFrame) -> list[str]:
    notes = []
    for name, rows in risk.query("event == 'catch_not_met' and probability > 0").groupby("scenario", sort=False):
        worst = rows.loc[rows["probability"].idxmax()]
        notes.append(
            f"Scenario `{name}` cannot always be met, as no more than 95% of the stock is taken in a year. "
            f"It first falls short in {rows['year'].min()}, and in {worst['probability']:.1%} of the draws "
            f"in {worst['year']}."
        )
    return notes


def _lacking_points(futures: Futures) -> list[str]:
    blocks = futures.blocks
    lacking = sum(
        int((np.isnan(x.points["Fmsy"].value + x.points["Bmsy"].value) * np.ones(x.lanes)).sum()) for x in blocks
    )
    text = f"{lacking} of {futures.count} draws have no Fmsy or no Bmsy, and are left out of the risks that need them."
    return [text] if lacking else []


def project(
    fit: Fit,
    options: ProjectOptions,
    sample: Result | None = None,
    workers: Workers = LOCAL,
    checks: pd.DataFrame | None = None,
) -> Result:
    """`sample` is the result of `boot` or `mcmc`, for those sources of uncertainty. Without it, one is made.

    `checks` are those of the fit, whose serious failures are repeated.
    """
    check_projection(fit.model, options)
    centre, scenarios, notes = at_estimates(fit, options), given_scenarios(fit.model, options), []
    points, interim, first = dict(centre.points), interim_scenario(options), int(fit.model.years[-1]) + 1
    if sample is None and options.uncertainty in ("boot", "mcmc"):
        sample = draw_sample(fit, options, workers)
    notes += sample.notes if sample else []
    draws = _draws(fit, options, sample.arrays["working"] if sample else None, notes)
    summary: dict[str, Any] = {"uncertainty": options.uncertainty, "draws": draws[0].shape[1]}
    with np.errstate(all="ignore"):
        futures = Futures(fit, options, *draws)
        if options.risk is not None:
            source = PROXY if points["Bmsy"].source == PROXY else ESTIMATED
            points.setdefault("Blim", Point(centre.limit, source, f"{LIMIT:g} Bmsy"))
            safe = safe_catch(futures, options.risk, round_down(np.nanmax(fit.model.stock.catch)), first)
            summary |= {"risk": options.risk, "risk_catch": safe.catch, "no_risk_catch": safe.why_none or None}
            meaning = "no catch" if safe.why_none else f"risk {options.risk:g}"
            scenarios.insert(0, Scenario("catch", (float(np.nan_to_num(safe.catch)),), meaning=meaning))
        tables = _tables(fit, futures, list(dict.fromkeys(scenarios or default_scenarios(fit, points))))
        by_rule = next(islice(futures.years(Scenario("rule")), bool(interim), None)).quantities["catch"]
    advice = float(np.nanpercentile(by_rule, ADVICE_PERCENTILE)) if np.isfinite(by_rule).any() else np.nan
    known = [(name, x.value[0], x.source, x.note) for name, x in points.items() if np.isfinite(x.value[0])]
    said = [*caveats.of_points(points, ("unfished",)), *(() if checks is None else caveats.failed_checks(checks))]
    tables |= {
        "advice": pd.DataFrame({"year": [first + bool(interim)], "advised_catch": [advice]}),
        "points": pd.DataFrame(known, columns=["quantity", "value", "source", "note"]),
        "caveats": pd.DataFrame(said, columns=caveats.COLUMNS),
    }
    summary |= {"advice_year": first + bool(interim), "advised_catch": advice, "interim": interim and interim.name}
    return Result(tables, summary, notes + _lacking_points(futures) + _shortfalls(tables["risk"]))
