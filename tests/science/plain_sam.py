"""A small simulated stock, and sam's density in plain loops that share no code with the model."""

import numpy as np
import pandas as pd
import yaml
from scipy.stats import multivariate_normal, norm

FIRST, AGES, M = 2000, np.arange(2, 6), 0.2
WEIGHT, MATURITY = np.array([0.3, 0.7, 1.2, 1.9]), np.array([0.1, 0.6, 0.9, 1.0])
TIMING, SPAWNING = 0.3, 0.25
TRUTH = {"sd_n[2]": 0.4, "sd_n[3]": 0.15, "sd_f": 0.2, "f_correlation": 0.6, "sd_catch": 0.2, "sd_index": 0.25}
CORRELATION = 0.6


def ar1(size, correlation):
    return correlation ** np.abs(np.subtract.outer(range(size), range(size)))


def ssb(numbers, fishing):
    return (numbers * WEIGHT * MATURITY * np.exp(-SPAWNING * (fishing + M))).sum(axis=-1)


def simulate(years=16, seed=3, ricker=None, f_sd=0.2):
    """The tables of a stock whose survey runs a year past the catch, and which has an index of ssb too."""
    rng = np.random.default_rng(seed)
    steps = rng.multivariate_normal(np.zeros(3), f_sd**2 * ar1(3, 0.6), years + 1)
    fishing = (np.array([0.15, 0.3, 0.4]) * np.exp(steps.cumsum(axis=0)))[:, [0, 1, 2, 2]]
    numbers = np.tile([1000.0, 700, 400, 500], (years + 1, 1))
    for t in range(1, years + 1):
        alive = numbers[t - 1] * np.exp(-fishing[t - 1] - M)
        spawners = ssb(numbers, fishing)[max(t - 2, 0)]
        recruits = ricker[0] * spawners * np.exp(-ricker[1] * spawners) if ricker else numbers[t - 1, 0]
        numbers[t] = np.r_[recruits, alive[:2], alive[2:].sum()] * np.exp(rng.normal(0, [0.4, 0.15, 0.15, 0.15]))
    total = fishing + M
    catch = numbers * fishing / total * (1 - np.exp(-total)) * np.exp(rng.normal(0, 0.2, numbers.shape))
    errors = rng.multivariate_normal(np.zeros(3), 0.25**2 * ar1(3, CORRELATION), years + 1)
    survey = 0.01 * (numbers * np.exp(-TIMING * total))[:, :3] * np.exp(errors)
    eggs = 2 * ssb(numbers, fishing) * np.exp(rng.normal(0, 0.25, years + 1))
    rows = [(FIRST + t, "survey", age, survey[t, a]) for a, age in enumerate(AGES[:3]) for t in range(years + 1)]
    rows += [(FIRST + t, "eggs", None, eggs[t]) for t in range(2, years - 1)]
    by_year = pd.Index(FIRST + np.arange(years + 1), name="year")
    return {
        "catch_at_age": pd.DataFrame(catch, by_year, AGES)[:-1],
        "natural_mortality": pd.DataFrame(M, by_year, AGES),
        "indices": pd.DataFrame(rows, columns=["year", "index", "age", "value"]).astype({"age": "Int64"}),
    }


def write(folder, tables, model=None, indices=None, **sections):
    """The path of the config."""
    folder.mkdir(exist_ok=True)
    for key, table in tables.items():
        table.to_csv(folder / f"{key}.csv", index=key != "indices")
    data = {key: f"{key}.csv" for key in tables} | {"stock_weight": WEIGHT.tolist(), "maturity": MATURITY.tolist()}
    model = {"type": "sam", "timing": TIMING, "spawning_time": SPAWNING, **(model or {})}
    if "conf" not in model:
        model.setdefault("fbar", [3, 4])
    indices = {"survey": {"correlation": "ar1"}} if indices is None else indices
    config = {"data": data, "model": model, "indices": indices, **sections}
    (folder / "stock.yaml").write_text(yaml.safe_dump(config))
    return folder / "stock.yaml"


def _block(residuals, sd, correlation, weight):
    """Minus the log density of one series in one year."""
    seen = np.isfinite(residuals)
    if not seen.any():
        return 0.0
    sd, weight, correlation = (sd * np.ones(len(seen)))[seen], weight[seen], correlation[np.ix_(seen, seen)]
    z = np.sqrt(weight) * residuals[seen] / sd
    shares = np.log(sd) + np.log(2 * np.pi) / 2 + np.linalg.slogdet(correlation)[1] / (2 * seen.sum())
    return z @ np.linalg.solve(correlation, z) / 2 + weight @ shares


def _process(p, model, log_n, log_f, total, spawners):
    value, sd_n = 0.0, [p["sd_n[2]"], *[p["sd_n[3]"]] * 3]
    c = p.get("f_correlation", 0.0)
    correlation = c + (1 - c) * np.eye(3) if model.get("f_correlation") == "compound" else ar1(3, c)
    sd_f = np.array([p["sd_f[2]"], *[p.get("sd_f[3]", p["sd_f[2]"])] * 2])
    for t in range(1, len(log_n)):
        alive, parents = np.exp(log_n[t - 1] - total[t - 1]), spawners[max(t - 2, 0)]
        match model.get("recruitment"):
            case "ricker":
                recruits = p["rec_a"] * parents * np.exp(-p["rec_b"] * parents)
            case "beverton_holt":
                recruits = p["rec_a"] * parents / (1 + p["rec_b"] * parents)
            case "constant":
                recruits = p["rec_level[2000]"] if FIRST + t <= 2004 else p["rec_level[2005]"]
            case _:
                recruits = np.exp(log_n[t - 1, 0])
        expected = np.r_[recruits, alive[:2], alive[2] + alive[3] * model.get("plus_group", True)]
        value -= norm.logpdf(log_n[t], np.log(expected), sd_n).sum()
        value -= multivariate_normal.logpdf(log_f[t], log_f[t - 1], correlation * np.outer(sd_f, sd_f))
    return value


def density(p, tables, model, survey, eggs, log_n, log_f):
    """`p` has the parameters by name, and `model`, `survey` and `eggs` are sections of the config."""
    numbers, fishing = np.exp(log_n), np.exp(log_f)[:, [0, 1, 2, 2]]
    total, spawners = fishing + M, ssb(numbers, fishing)
    value = _process(p, model, log_n, log_f, total, spawners)

    errors, scaled = model.get("catch_error", {}), model.get("catch_scaling", {"years": [[]]})["years"][0]
    for year, row in tables["catch_at_age"].iterrows():
        t, sd = year - FIRST, p["sd_catch[2]"]
        fitted = np.log(numbers[t] * fishing[t] / total[t] * (1 - np.exp(-total[t])))
        fitted -= np.log(p[f"catch_scale[{scaled[0]}:2]"]) if year in scaled else 0
        if "link_groups" in errors:
            sd = np.sqrt(np.log1p(sd * np.exp((p["link[catch:2]"] - 1) * fitted)))
        if year <= 2003 and ("precision" in errors or "variance" in errors):
            sd = p["sd_catch[2]"] / 2 if "precision" in errors else 2
        observed = np.log(row.where(row > 0).to_numpy())
        value += _block(observed - fitted, sd, ar1(4, p.get("correlation[catch:2]", 0.0)), np.ones(4))

    table = tables["indices"]
    correlation = ar1(3, p.get("correlation[survey:2]", 0.0))
    if survey.get("correlation") == "unstructured":
        for j, k in ((0, 1), (0, 2), (1, 2)):
            correlation[j, k] = correlation[k, j] = p[f"correlation[survey:{j + 2}:{k + 2}]"]
    weight = np.array([survey.get("weight", {}).get(age, 1.0) for age in (2, 3, 4)])
    for year, rows in table[table["index"] == "survey"].groupby("year"):
        seen = numbers[year - FIRST] * np.exp(-TIMING * total[year - FIRST])
        seen[2] += seen[3] * survey.get("plus_group", False)
        fitted = np.log([p["q[survey:2]"], *[p["q[survey:3]"]] * 2]) + p.get("power[survey:2]", 1) * np.log(seen[:3])
        value += _block(np.log(rows["value"].to_numpy()) - fitted, p["sd_index[survey:2]"], correlation, weight)
    totals = {
        "ssb": spawners,
        "biomass": (numbers * WEIGHT * np.exp(-TIMING * total)).sum(axis=1),
        "exploitable": (numbers * WEIGHT * np.exp(-total / 2) * fishing).sum(axis=1) / fishing.sum(axis=1),
    }
    rows = table[table["index"] == "eggs"]
    fitted = np.log(p["q[eggs]"]) + p.get("power[eggs]", 1) * np.log(
        totals[eggs.get("kind", "ssb")][rows["year"] - FIRST]
    )
    return value - norm.logpdf(np.log(rows["value"]), fitted, p["sd_index[eggs]"]).sum()
