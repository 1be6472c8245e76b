"""XSA against its equations written as plain loops, and against FLXSA."""

import numpy as np
import pandas as pd
import pytest
from aged_stock import AGES, BIOLOGY, MATURITY, WEIGHT, YEARS, M, by_age, series, survey, true_stock
from plain_xsa import plain_xsa

from spa_cli.analyses.estimates import describe_fit
from spa_cli.analyses.influence import local_influence
from spa_cli.analyses.peels import fit_peels
from spa_cli.analyses.retro import retrospective
from spa_cli.engine.workers import LOCAL
from spa_cli.errors import InputError
from spa_cli.models.base import SCHEMES

WINDOWS = {"spring": (0.25, 0.25), "summer": (0.4, 0.9)}
SHRINKAGE = {"f_shrinkage": {"se": 0.6, "years": 3, "ages": 2}}
POWER = {**SHRINKAGE, "q_age": 4, "power_age": 2, "min_se": 0.2, "taper": {"years": 16, "power": 2}}
STOPPED = {**POWER, "iterations": 9}


def noisy_data():
    """Catches, with none at the first age in two years, and two surveys by year and true age."""
    numbers, f, catch = true_stock()
    catch[[-3, -1], 0] = 0
    errors = np.random.default_rng(2).lognormal(0, [[[0.15]], [[0.4]]], (2, *f.shape))
    return catch, (0.01 * numbers[:-1] * np.exp(-0.5 * (f + M)) * errors)


@pytest.fixture
def fit_xsa(fit_tables):
    def fit(settings, change=lambda table: table, **series_settings):
        catch, seen = noisy_data()
        table = change(pd.concat([survey(x, name) for name, x in zip(WINDOWS, seen, strict=True)]))
        indices = {name: {"timing": list(x), **series_settings} for name, x in WINDOWS.items()}
        config = {"model": {"type": "xsa", "fbar": [3, 5], **settings}, "indices": indices}
        return fit_tables(config, catch_at_age=by_age(catch), indices=table, **BIOLOGY)

    return fit


def plain_series(settings, **factors):
    """ssb, fbar and recruitment, under factors by year and age, or by survey, year and true age."""
    catch, seen = noisy_data()
    catch, natural = catch * factors.get("catch", 1), np.full(catch.shape, M) * factors.get("mortality", 1)
    seen, weight = seen[..., :5] / factors.get("catchability", 1), np.ones((2, 20, 5)) * factors.get("weight", 1)
    indices = {
        (name, a): (window, seen[k, :, a], weight[k, :, a])
        for k, (name, window) in enumerate(WINDOWS.items())
        for a in range(5)
    }
    n, f = plain_xsa(catch[:, :5], natural[:, :5], indices, settings)
    z = f[:, 4] + natural[:, 5]
    numbers = np.column_stack([np.exp(n), catch[:, 5] * z / (f[:, 4] * (1 - np.exp(-z)))])
    return {"ssb": numbers @ (WEIGHT * MATURITY), "fbar": f[:, 2:].mean(axis=1), "recruitment": numbers[:, 0]}


@pytest.mark.parametrize("settings", [SHRINKAGE, POWER, STOPPED, {**STOPPED, "cohort": "baranov", "taper": False}])
def test_the_fit_equals_the_plain_passes(fit_xsa, settings):
    by_age_weights = np.array([0.5, 1, 1, 2, 1])
    fit = fit_xsa(settings, weight={1: 0.5, 4: 2})
    assert fit.converged
    for name, values in plain_series(settings, weight=by_age_weights).items():
        assert series(fit, name) == pytest.approx(values, rel=1e-7)


@pytest.mark.parametrize("settings", [POWER, STOPPED])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_slopes_equal_true_refits(fit_xsa, settings, scheme):
    fit, step, targets = fit_xsa(settings), 1e-4, ["ssb", "fbar", "recruitment"]
    direction = np.random.default_rng(1).normal(size=(20, 6) if scheme in ("catch", "mortality") else (2, 20, 5))
    up, down = (plain_series(settings, **{scheme: 1 + h * direction}) for h in (step, -step))
    table = local_influence(fit, scheme, targets)["slopes"]
    place = [table["year"].to_numpy(int) - YEARS[0], table["age"].to_numpy(int) - AGES[0]]
    along = direction[(table["index"] == "summer").to_numpy(int), *place] if direction.ndim == 3 else direction[*place]
    slopes = (table["slope"] * along).groupby(table["target"]).sum()
    assert list(slopes[targets]) == pytest.approx([(up[x] - down[x])[-1] / (2 * step) for x in targets], rel=1e-4)


def test_a_stock_without_noise_is_recovered_exactly(fit_tables):
    numbers, f, catch = true_stock()
    model = {"type": "xsa", "cohort": "baranov", "q_age": 3, "f_shrinkage": False, "taper": False, "fbar": [3, 5]}
    seen = survey(0.01 * numbers[:-1] * np.exp(-0.5 * (f + M)))
    fit = fit_tables({"model": model}, catch_at_age=by_age(catch), indices=seen, **BIOLOGY)
    assert series(fit, "ssb") == pytest.approx(numbers[:-1] @ (WEIGHT * MATURITY), rel=1e-6)
    assert fit.estimate("q[survey:5]") == pytest.approx(0.01, rel=1e-6)


def test_survivors_are_the_weighted_mean_of_their_sources_and_nothing_has_an_error(fit_xsa):
    fit = fit_xsa(POWER)
    result = describe_fit(fit)
    sources = result["survivors"].groupby("age")
    assert list(sources.get_group(2)["source"]) == ["spring", "summer", "population_shrinkage"]  # it has no catch
    assert list(sources.get_group(4)["source"]) == ["spring", "summer", "f_shrinkage"]
    for age, rows in sources:
        assert rows["share"].sum() == pytest.approx(1)
        assert np.exp(rows["share"] @ np.log(rows["estimate"])) == pytest.approx(fit.estimate(f"survivors[{age}]"))
    assert np.isnan([result.summary["objective"], result.summary["aic"], *result["series"]["se"]]).all()


def failed_checks(fit):
    return set(describe_fit(fit)["checks"].query("not passed")["check"])


def test_unsettled_passes_a_wrong_plateau_and_a_negative_power_fail_checks(fit_xsa):
    def spoil(table):
        value = table["value"].where(table["age"] != 1, 1 / table["value"])
        return table.assign(value=value * np.where((table["age"] == 5) & (table["index"] == "spring"), 3, 1))

    expected = {"passes_settled", "bias[spring:5]", "powers_above_0"}
    assert failed_checks(fit_xsa(STOPPED, spoil)) >= expected
    assert not failed_checks(fit_xsa({**POWER, "iterations": 300})) & expected


def test_an_age_with_too_few_years_has_no_say(fit_xsa):
    def keep(years):
        return lambda table: table[(table["index"] != "summer") | (table["age"] != 3) | table["year"].isin(years)]

    fit = fit_xsa(POWER, keep([2001, 2006, 2007]))
    assert any("no say: summer:3." in note for note in fit.model.notes)
    assert series(fit, "ssb") == pytest.approx(series(fit_xsa(POWER, keep([])), "ssb"), rel=1e-8)


def test_passes_that_never_settle_have_not_converged(fit_xsa, monkeypatch):
    monkeypatch.setattr("spa_cli.engine.fixed_point.MOST_PASSES", 12)
    assert "still moves" in fit_xsa(POWER).problem


@pytest.mark.parametrize(
    ("settings", "ages", "message"),
    [
        ({"q_age": 3, "power_age": 3}, AGES, "below model.q_age"),
        ({"power_age": 5}, AGES, "below the oldest true age"),
        ({"q_age": 2}, [3, 4], "has no age 2"),
        ({"index_sd": "per_index"}, AGES, "index_sd"),
        ({"index_likelihood": "student_t"}, AGES, "index_likelihood"),
        ({"intervals": "small_sample"}, AGES, "intervals"),
        ({"plus_group": "forward"}, AGES, "true or false"),
        ({}, [2, 3], "nothing estimates the survivors of age 1 in 2019"),
        ({}, [6], "below the plus group"),
    ],
)
def test_settings_that_cannot_work_are_refused(fit_xsa, settings, ages, message):
    with pytest.raises(InputError, match=message):
        fit_xsa(settings, lambda table: table[table["age"].isin(ages)])


def test_north_sea_cod_agrees_with_flxsa(reference, fit_tables):
    """The values are those of FLXSA 2.6.6, run until it converged."""
    model = {"type": "xsa", "fbar": [2, 4], "power_age": 2, "q_age": 5, "f_shrinkage": {"se": 1.5, "ages": 4}}
    fit = fit_tables({"model": model}, lowestoft=str(reference / "lowestoft/ns-cod-2005"))
    known = {"ssb": 45678.51, "fbar": 0.5608305, "survivors[2]": 57665.11, "power[SCOGFS_IV:2]": 1.230122}
    assert {name: fit.estimate(name) for name in known} == pytest.approx(known, rel=1e-6)
    rho = retrospective(fit_peels(fit, 5, LOCAL))["rho"].set_index("quantity")["rho"]
    assert [rho["ssb"], rho["fbar"]] == pytest.approx([0.1616176, -0.1322745], abs=1e-6)
